# shellcheck shell=bash disable=SC2154 # The parts of scripts/bench share their variables.
# One file of 100 MB, edited in place in 500 successive versions, and how fast the newest streams from the drive.

edit_in_place() {
    python3 -S - "$@" <<'PYTHON'
import os, random, sys
rng = random.Random(int(sys.argv[1]))
files = [os.open(name, os.O_WRONLY) for name in sys.argv[2:]]
for _ in range(200):
    offset, text = rng.randrange(os.fstat(files[0]).st_size - 200), rng.randbytes(rng.randint(4, 50)).hex().encode()
    for file in files:
        os.pwrite(file, text, offset)
PYTHON
}

# Leaves the best of seven times for each of two stores in $first and $best. They take turns, each from a fresh mount.
time_streams() {
    local store runs=()
    for _ in 1 2 3 4 5 6 7; do
        for store in "$@"; do
            start_serving mountdedup_serve "$store"
            timed cat "$drive/latest/file"
            stop_serving
            runs+=("$seconds")
        done
    done
    first=$(printf '%s\n%.0s' "${runs[@]}" | sort -g | head -1)
    best=$(printf '%.0s%s\n' "${runs[@]}" | sort -g | head -1)
}

measure_ageing() {
    local store=$work/aged copy=$work/file version first extents
    head -c 100000000 "${tars[0]}" >"$copy"
    mountdedup_init "$store" >/dev/null
    mountdedup_backup "$store" "$copy" >/dev/null
    cp -a "$store" "$store-new"
    echo "| Version | Extents | Streams at | Against the first | The store |"
    echo "|---:|---:|---:|---:|---:|"
    for ((version = 1; version <= 500; version++)); do
        if [ "$version" -gt 1 ]; then
            mountpoint -q "$drive" || start_serving mountdedup_serve "$store"
            edit_in_place "$version" "$copy" "$drive/staging/file"
            "$program" commit "$drive" >/dev/null
        fi
        if [ "$version" -gt 1 ] && [ $((version % 100)) != 0 ]; then continue; fi
        if mountpoint -q "$drive"; then stop_serving; fi
        "$program" cat "$store" latest file | cmp - "$copy"
        time_streams "$store-new" "$store"
        extents=$("$program" ls "$store" latest file --json | sed 's/.*"extents":\([0-9]*\).*/\1/')
        awk -v version="$version" -v extents="$extents" -v best="$best" -v first="$first" -v bytes="$(bytes_in "$store")" \
            'BEGIN { printf "| %d | %d | %.0f MB/s | %.2f | %.0f MB |\n", version, extents, 100 / best, first / best, bytes / 1e6 }'
    done
    rm -rf "$store" "$store-new" "$copy"
}
