# shellcheck shell=bash disable=SC2154 # The parts of scripts/bench share their variables.
# What everyday steps cost in a store with years of versions, and again once it has grown tenfold.

# Takes the smaller size in GB, and the days of history.
measure_scale() {
    local small=$1 days=$2 step size=0 next
    local -A rows=()
    need_build_tools
    compile publish "$root/benchmarks/MountDedup.Scale" --use-current-runtime --output "$root/artifacts/scale" >&2
    site=$(mktemp -d)
    trap 'rm -rf "$site"' EXIT

    scale_step age "$days"
    for next in "$small" $((10 * small)); do
        echo "Growing the store to $next GB, after $SECONDS s" >&2
        scale_step grow $((next - size))
        size=$next
        rows[describe]+=" $(scale_step describe) |"
        for step in open backup read forget; do
            rows[$step]+=" $(scale_medians "$step") |"
        done
        rows[duplicate]+=" $(scale_step duplicate) |"
    done
    cat <<END
| | $small GB | $size GB |
|---|---|---|
| The store |${rows[describe]}
| Opening |${rows[open]}
| A backup of 1 MB |${rows[backup]}
| Reading a file of 4 MiB |${rows[read]}
| Forgetting the oldest version |${rows[forget]}
| A duplicate of 1 MB |${rows[duplicate]}
END
}

scale_step() { "$root/artifacts/scale/MountDedup.Scale" "$site" "$@"; }

# Of five runs, since now and then a small step also merges objects or stripes, in a store of any size.
scale_medians() {
    local column
    local -a medians=()
    for _ in 1 2 3 4 5; do
        sync
        scale_step "$1"
    done >"$site/runs"
    for column in 1 2 3 4; do
        medians+=("$(cut -d ' ' -f "$column" "$site/runs" | sort -n | sed -n 3p)")
    done
    printf '%s s (%s s busy), %s MiB, %s MB read' "${medians[@]}"
}
