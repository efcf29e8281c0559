# shellcheck shell=bash disable=SC2154 # The parts of scripts/bench share their variables.
# What a first backup takes, and what later ones add. Each step_* function brings $source to the state of one backup.

step_trees() { source=$(tree_of "$1"); }

step_tars() {
    source=$work/source/nightly
    mkdir -p "$source"
    rm -f "$source"/*
    cp "${tars[$1 - 1]}" "$source/release-$1.tar"
}

# A real ext4, brought from release to release as a package upgrade would.
step_image() {
    source=$work/source/disk.img
    if [ "$1" = 1 ]; then truncate -s 3G "$source" && mkfs.ext4 -q "$source"; fi
    as_root mount -o loop "$source" "$drive"
    as_root rsync -a --delete "$(tree_of "$1")" "$drive"
    as_root umount "$drive"
}

step_database() {
    source=$work/source/database
    mkdir -p "$source"
    rm -f "$source"/*.sql
    python3 "$root/benchmarks/database.py" "$source/shop.db" "$source/night-$1.sql" "$1"
}

space_row() {
    local label=$1 workload=$2 steps=$3 step tool figures=()
    mkdir "$work/source" "$work/stores"
    for tool in "${tools[@]}"; do "${tool}_init" "$work/stores/$tool" >/dev/null; done
    for ((step = 1; step <= steps; step++)); do
        "step_$workload" "$step"
        for tool in "${tools[@]}"; do
            "${tool}_backup" "$work/stores/$tool" "$source" >/dev/null
            if [ "$step" = 1 ] || [ "$step" = "$steps" ]; then figures+=("$(bytes_in "$work/stores/$tool")"); fi
        done
    done
    "$program" verify "$work/stores/mountdedup" >/dev/null
    echo "${figures[@]}" | awk -v label="$label" '{
        printf "| %s |", label
        for (i = 1; i <= 3; i++) { added[i] = $(i + 3) - $i; printf " %.0f + %.1f |", $i / 1e6, added[i] / 1e6 }
        printf " %.0fx |\n", (added[2] < added[3] ? added[2] : added[3]) / added[1]
    }'
    rm -rf "$work/source" "$work/stores"
}

measure_space() {
    need_programs mkfs.ext4=e2fsprogs
    PATH=$PATH:/sbin:/usr/sbin
    echo "| First backup + later ones, in MB | MountDedup | borg | restic | Later ones, against the thriftier peer |"
    echo "|---|---:|---:|---:|---:|"
    space_row "Three releases, as trees" trees 3
    space_row "The same as tars, each under a new name" tars 3
    space_row "The same in a disk image" image 3
    space_row "A database and its dump, for six nights" database 6
}
