# shellcheck shell=bash disable=SC2154 # The parts of scripts/bench share their variables.
# What `optimize --compress` saves and costs, beside the peers.

# Leaves the best of three restores in $seconds.
best_restore() {
    local times=()
    for _ in 1 2 3; do
        time_restore mountdedup "$1"
        times+=("$seconds")
    done
    seconds=$(printf '%s\n' "${times[@]}" | sort -n | head -1)
}

megabytes_without_parity() { echo $((($(bytes_in "$1") - $(bytes_in "$1/parity")) / 1000000)); }

compression_row() {
    local store=$work/stores/ours before restore_before compressing
    mkdir "$work/stores"
    time_backup mountdedup "$store" "$2"
    before=$(megabytes_without_parity "$store")
    best_restore "$store"
    restore_before=$seconds
    timed "$program" optimize "$store" --compress
    compressing=$seconds
    best_restore "$store"
    printf '| %s | %d MB | %d MB | %.1f s | %.1f s, then %.1f s |' \
        "$1" "$before" "$(megabytes_without_parity "$store")" "$compressing" "$restore_before" "$seconds"
    time_backup borg "$work/stores/borg" "$2"
    RESTIC_COMPRESSION=max time_backup restic "$work/stores/restic" "$2"
    printf ' %d MB | %d MB |\n' $(($(bytes_in "$work/stores/borg") / 1000000)) $(($(bytes_in "$work/stores/restic") / 1000000))
    rm -rf "$work/stores" "$XDG_STATE_HOME"
}

measure_compression() {
    need_memory_disk
    echo "| Input | At first | Compressed | Which takes | \`restore\` | borg | restic, at its maximum |"
    echo "|---|---:|---:|---:|---:|---:|---:|"
    compression_row "The tree" "$(tree_of 1)"
    compression_row "Its tar" "${tars[0]}"
}
