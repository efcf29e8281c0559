# shellcheck shell=bash disable=SC2154 # The parts of scripts/bench share their variables.
# Times backups, a restore and the drive against the faster peer.

latest_in() {
    case $1 in
        mountdedup) echo "$drive/latest" ;;
        restic) echo "$drive/snapshots/latest" ;;
        *) echo "$drive" ;;
    esac
}

speed_row() {
    awk -v label="$1" -v ours="$2" -v borg="$3" -v restic="$4" 'BEGIN {
        printf "| %s | %.1f s | %.1f s | %.1f s | %.1fx |\n", label, ours, borg, restic, (borg + 0 < restic + 0 ? borg : restic) / ours
    }'
}

# Leaves each tool's time for an action on its store in $times.
time_each() {
    local tool
    times=()
    for tool in "${tools[@]}"; do
        "$1" "$tool" "$work/stores/$tool" "${@:2}"
        times+=("$seconds")
    done
}

time_backup() {
    [ -d "$2" ] || "$1_init" "$2" >/dev/null
    read_all "$3" >/dev/null
    timed "$1_backup" "$2" "$3"
}

time_restore() {
    timed "$1_restore" "$2" "$work/memory/out"
    rm -rf "$work/memory/out"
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

measure_speed() {
    local first tar=${tars[0]}
    first=$(tree_of 1)
    mkdir "$work/stores" "$work/memory"
    echo "| Work | MountDedup | borg | restic | Against the faster peer |"
    echo "|---|---:|---:|---:|---:|"
    time_each time_backup "$first" && speed_row "Tree, first \`backup\`" "${times[@]}"
    read_all "$first" >/dev/null
    timed copy_into_drive "$first" && speed_row "Tree, copied into the drive" "$seconds" "${times[@]:1}"
    time_each time_reading "$(basename "$first")" && speed_row "Tree, read from the drive" "${times[@]}"
    rm -rf "$work/stores"/* "$XDG_STATE_HOME"
    time_each time_backup "$tar" && speed_row "Tar, by \`backup\`" "${times[@]}"
    timed copy_into_drive "$tar" && speed_row "Tar, copied into the drive" "$seconds" "${times[@]:1}"
    time_each time_reading "$(basename "$tar")" && speed_row "Tar, read from the drive" "${times[@]}"
    rm -rf "$work/stores"
}
