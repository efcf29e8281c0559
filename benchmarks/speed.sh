# shellcheck shell=bash disable=SC2154 # The parts of scripts/bench share their variables.
# Times backups, restores and the drive against the faster peer. The tools take turns, and each time is the best of three.

# Takes a tool, a label and the ratio that the row must reach. The time is in $seconds.
note_time() { printf '%s\t%s\t%s\t%s\n' "$2" "$3" "$1" "$seconds" >>"$work/speed.tsv"; }

# Has each tool do a round of work on a new store, three times over.
take_turns() {
    local round=$1 tool
    for _ in 1 2 3; do
        for tool in "${@:2}"; do
            "$round" "$tool" "$work/store"
            rm -rf "$work/store" "$XDG_STATE_HOME" "$XDG_CACHE_HOME" "$RESTIC_CACHE_DIR" "$BORG_BASE_DIR"
        done
    done
}

time_reading() {
    start_serving "$1_serve" "$2"
    timed read_all "$(latest_in "$1")/$3"
    stop_serving
}

uncache() {
    sync
    find "$1" -type f -exec dd if={} iflag=nocache count=0 status=none \;
}

copy_into_drive() {
    "$program" mount "$1" "$drive" --commit-after never 2>/dev/null
    cp -a "$2" "$drive/staging"
    "$program" unmount "$drive"
}

copy_through_bindfs() {
    mkdir "$1"
    bindfs "$1" "$drive"
    cp -a "$2" "$drive"
    fusermount3 -u "$drive"
    sync -f "$1"
}

tree_round() {
    time_backup "$@" "$(tree_of 1)"
    note_time "$1" "\`backup\` of the tree, the first" 3.3
    time_backup "$@" "$(tree_of 1)"
    note_time "$1" "\`backup\`, nothing changed" 8
    time_backup "$@" "$(tree_of 2)"
    note_time "$1" "\`backup\`, the next release" 3
    time_restore "$@"
    note_time "$1" "\`restore\`" 4
    uncache "$2"
    time_restore "$@"
    note_time "$1" "\`restore\`, from a cold cache" ""
    time_reading "$@" "$(basename "$(tree_of 2)")"
    note_time "$1" "The tree, read from the drive" 3
}

media_round() {
    time_backup "$@" "$work/media"
    note_time "$1" "\`backup\` of photos and video" 2
    time_restore "$@"
    note_time "$1" "\`restore\` of them" 3.5
}

tar_round() {
    if [ "$1" = mountdedup ]; then
        read_all "${tars[0]}" >/dev/null
        timed copy_into_drive "$2" "${tars[0]}"
    else
        time_backup "$@" "${tars[0]}"
    fi
    note_time "$1" "The tar, copied into the drive" 1.8
    time_reading "$@" "$(basename "${tars[0]}")"
    note_time "$1" "The tar, read from the drive" 2.5
}

copying_round() {
    read_all "$(tree_of 1)" >/dev/null
    if [ "$1" = mountdedup ]; then timed copy_into_drive "$2" "$(tree_of 1)"; else timed copy_through_bindfs "$2" "$(tree_of 1)"; fi
    note_time "$1" "The tree, copied into the drive" 2
}

measure_speed() {
    need_programs bindfs
    need_memory_disk
    take_turns tree_round "${tools[@]}"
    mkdir "$work/media"
    head -c 1000000000 /dev/urandom | split -b 4000000 - "$work/media/photo"
    head -c 1000000000 /dev/urandom >"$work/media/video"
    take_turns media_round "${tools[@]}"
    rm -r "${work:?}/media"
    take_turns tar_round "${tools[@]}"
    take_turns copying_round mountdedup bindfs
    python3 "$root/benchmarks/speed_report.py" "$root/artifacts/speed.svg" <"$work/speed.tsv"
}
