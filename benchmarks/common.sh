# shellcheck shell=bash disable=SC2034,SC2154 # The parts of scripts/bench share their variables.
# Sets up the peers, the releases in $tars and a scratch folder in $work, and has what all parts need.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/mountdedup-bench
program=$root/artifacts/bin/mountdedup
tools=(mountdedup borg restic)

fetch_linux() {
    have apt-get || die "Name three releases of something large in BENCH_TARS."
    need_programs xz=xz-utils
    as_root apt-get update -qq
    local package release number=0
    package=$(apt-cache depends linux-source | awk '/Depends: linux-source-/ { print $2 }')
    for release in $(apt-cache madison "$package" | awk '{ print $3 }' | sort -uV | tail -3); do
        (cd "$work" && apt-get download -qq "$package=$release")
        dpkg-deb --fsys-tarfile "$work/$package"_*.deb | tar -xO --wildcards '*/linux-source-*.tar.xz' | xz -dc >"$cache/linux.part"
        mv "$cache/linux.part" "$cache/v$((++number)).tar"
        rm "$work/$package"_*.deb
    done
    [ "$number" = 3 ] || die "Fewer than three releases of $package are on offer. Name three in BENCH_TARS."
}

need_peers() {
    have borg || install_packages borgbackup:borgbackup:borg python3-pyfuse3:python3-pyfuse3:python-pyfuse3
    PATH=$PATH:$cache/restic/bin
    if have restic; then return; fi
    # A distribution's restic can be years old, which would flatter us.
    if have micromamba; then micromamba create -y -q -p "$cache/restic" -c conda-forge restic >&2; else install_packages restic; fi
}

clean_up() {
    local point
    for point in "$drive" "$work/memory"; do
        if grep -qF " $point " /proc/mounts; then as_root umount -l "$point"; fi
    done
    [ ${#helpers[@]} = 0 ] || kill "${helpers[@]}"
    wait
    as_root rm -rf --one-file-system "$work"
}

# Prints the top folder of release 1, 2 or 3, and unpacks it the first time.
tree_of() {
    if [ ! -d "$work/release$1" ]; then mkdir "$work/release$1" && tar -C "$work/release$1" -xf "${tars[$1 - 1]}"; fi
    echo "$work/release$1"/*
}

# Runs a command, and leaves its wall time in $seconds.
timed() {
    sync
    local start=${EPOCHREALTIME/,/.}
    "$@" >/dev/null
    seconds=$(awk -v start="$start" -v end="${EPOCHREALTIME/,/.}" 'BEGIN { printf "%.3f", end - start }')
}

# Through a pipe, because tar skips reading when its output is /dev/null.
read_all() {
    if [ -d "$1" ]; then tar -C "$1" -cf - . | cat; else cat "$1"; fi
}

bytes_in() { find "$1" -type f ! -name reserve -printf '%s\n' | awk '{ sum += $1 } END { printf "%.0f", sum }'; }

# Each tool has init STORE, backup STORE PATH, restore STORE TARGET, and serve STORE, which mounts it in the foreground.
mountdedup_init() { "$program" init "$1"; }
mountdedup_backup() { "$program" backup "$1" "$2" --as "$(basename "$2")"; }
mountdedup_restore() { "$program" restore "$1" latest "$2"; }
mountdedup_serve() { exec "$program" mount "$1" "$drive" --foreground --commit-after never; }
mountdedup_browse() { exec "$program" mount "$1" "$drive" --foreground --read-only; }

borg_init() { borg init -e none "$1" 2>/dev/null; }
borg_backup() { (cd "$(dirname "$2")" && borg create -C zstd,3 "$1::$((archives + 1))" "$(basename "$2")") && ((++archives)); }
borg_restore() { mkdir "$2" && (cd "$2" && borg extract "$1::$archives"); }
borg_serve() { exec borg mount --foreground "$1::$archives" "$drive"; }

restic_init() { restic -q init -r "$1"; }
restic_backup() { (cd "$(dirname "$2")" && restic -q -r "$1" backup "$(basename "$2")"); }
restic_restore() { restic -q -r "$1" restore latest --target "$2"; }
restic_serve() { exec restic -q -r "$1" mount "$drive"; }
restic_browse() { exec restic -q -r "$1" mount --no-lock "$drive"; }

# Runs a command that mounts $drive, in the background, and waits for that.
start_serving() {
    "$@" >/dev/null 2>&1 &
    server=$!
    until mountpoint -q "$drive"; do
        kill -0 "$server" || die "A mount did not come up."
        sleep 0.01
    done
}

stop_serving() {
    fusermount3 -u "$drive"
    wait "$server"
}

latest_in() {
    case $1 in
        mountdedup) echo "$drive/latest" ;;
        restic) echo "$drive/snapshots/latest" ;;
        *) echo "$drive" ;;
    esac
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

need_memory_disk() {
    mkdir -p "$work/memory"
    mountpoint -q "$work/memory" || as_root mount -t tmpfs -o size=3g tmpfs "$work/memory"
}

need_fuse
need_programs python3=python3:python3:python rsync
build_if_stale
mkdir -p "$cache"
need_peers
work=$(mktemp -d)
drive=$work/drive archives=0 helpers=()
mkdir "$drive"
trap clean_up EXIT
[ -n "${BENCH_TARS:-}" ] || [ -e "$cache/v3.tar" ] || fetch_linux
read -ra tars <<<"${BENCH_TARS:-$cache/v1.tar $cache/v2.tar $cache/v3.tar}"
[ "${#tars[@]}" = 3 ] || die "BENCH_TARS must name three tar files, with spaces between them."
export XDG_STATE_HOME=$work/state XDG_CACHE_HOME=$work/cache BORG_BASE_DIR=$work/borg-home
export BORG_UNKNOWN_UNENCRYPTED_REPO_ACCESS_IS_OK=yes RESTIC_PASSWORD=bench RESTIC_CACHE_DIR=$work/restic-cache
