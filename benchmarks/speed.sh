# shellcheck shell=bash disable=SC2154 # The parts of scripts/bench share their variables.
# Times backups, a restore and the drive against the faster peer.

# Takes a label, the ratio that it must reach, our time, and those of borg and restic, or of bindfs.
speed_row() { (IFS=$'\t' && echo "$*") >>"$work/speed.tsv"; }

# Leaves each tool's time for an action on its store in $times.
time_each() {
    local tool
    times=()
    for tool in "${tools[@]}"; do
        "$1" "$tool" "$work/stores/$tool" "${@:2}"
        times+=("$seconds")
    done
}

time_reading() {
    start_serving "$1_serve" "$2"
    timed read_all "$(latest_in "$1")/$3"
    stop_serving
}

copy_into_drive() {
    "$program" mount "$work/stores/copied" "$drive" --commit-after never 2>/dev/null
    cp -a "$1" "$drive/staging"
    "$program" unmount "$drive"
}

copy_through_bindfs() {
    mkdir "$work/stores/plain"
    bindfs "$work/stores/plain" "$drive"
    cp -a "$1" "$drive"
    fusermount3 -u "$drive"
    sync -f "$work/stores/plain"
}

measure_speed() {
    local first second copied tar=${tars[0]}
    need_programs bindfs
    first=$(tree_of 1) second=$(tree_of 2)
    mkdir "$work/stores"
    time_each time_backup "$first" && speed_row "\`backup\`, the first" 3 "${times[@]}"
    time_each time_backup "$first" && speed_row "\`backup\`, nothing changed" 4 "${times[@]}"
    time_each time_backup "$second" && speed_row "\`backup\`, the next release" 2.5 "${times[@]}"
    need_memory_disk
    time_each time_restore && speed_row "\`restore\`" 4 "${times[@]}"
    time_each time_reading "$(basename "$second")" && speed_row "The tree, read from the drive" 3 "${times[@]}"
    rm -rf "${work:?}/stores"/* "$XDG_STATE_HOME"
    time_each time_backup "$tar"
    timed copy_into_drive "$tar" && copied=("$seconds" "${times[@]:1}")
    time_each time_reading "$(basename "$tar")" && speed_row "Its tar, read from the drive" 2.5 "${times[@]}"
    speed_row "Its tar, copied into the drive" 2 "${copied[@]}"
    rm -rf "${work:?}/stores"/* "$XDG_STATE_HOME"
    read_all "$first" >/dev/null
    timed copy_into_drive "$first" && copied=("$seconds")
    read_all "$first" >/dev/null
    timed copy_through_bindfs "$first" && speed_row "The tree, copied into the drive" 1.3 "${copied[@]}" "$seconds"
    rm -rf "$work/stores"
    python3 "$root/benchmarks/speed_report.py" "$root/artifacts/speed.svg" <"$work/speed.tsv"
}
