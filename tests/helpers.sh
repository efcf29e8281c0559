# shellcheck shell=bash
# Functions for the scripts that tests run.

shopt -s inherit_errexit

# Succeeds if a command exits with 1: not 0, and not as it does when it is missing, misused or killed. `! command` would stop no script.
fails() {
    local status=0
    "$@" || status=$?
    if [ "$status" != 1 ]; then
        echo "Exit $status, and not 1, from: $*" >&2
        return 1
    fi
}

# Mounts ./store at ./drive, leaves versions to commit and unmount, and notes the process for signals.
up() {
    mountdedup mount store drive --commit-after never --json "$@" 2>/dev/null | sed 's/.*"processId":\([0-9]*\).*/\1/' >pid
}

down() { mountdedup unmount drive >/dev/null; }

commit() { mountdedup commit drive "$@" >/dev/null; }

# Runs the Windows build. Wine hands its own standard error to every process that it starts, so a file stands in for that.
win() {
    local errors status=0
    errors=$(mktemp -p .)
    LC_ALL=C.UTF-8 STAND_IN_PORT_FILE=Z:$PWD/port wine "$WINDOWS_BUILD" "$@" 2>"$errors" || status=$?
    cat "$errors" >&2
    rm "$errors"
    return "$status"
}

# Repeats a command until it succeeds. The test's own time limit ends the wait.
await() { until "$@" >/dev/null 2>&1; do sleep 0.02; done; }

sftp_server() { PATH=/usr/lib/openssh:/usr/libexec/openssh:/usr/lib/ssh command -v sftp-server; }

is_released() { flock --nonblock store/lock true; }

# Prints bytes that do not compress: noise SEED COUNT.
noise() { head -c "$2" /dev/zero | openssl enc -aes-128-ctr -K "$(printf %032x "$1")" -iv "$(printf %032x 0)"; }

# Flips one bit in the middle of a file.
flip() { python3 -c 'import sys; f = open(sys.argv[1], "r+b"); d = bytearray(f.read()); d[len(d) // 2] ^= 1; f.seek(0); f.write(d)' "$1"; }

largest_pack() { find store/packs -type f -printf '%s %p\n' | sort -n | tail -1 | cut -d' ' -f2; }

store_bytes() { find store -name tmp -prune -o -type f ! -name reserve -printf '%s\n' | awk '{ sum += $1 } END { print sum }'; }

# For tests of damage that nothing mends, and of exact sizes.
no_parity() { { test -d store || mountdedup init store; mountdedup settings store parity=off; } >/dev/null; }

# Prints all that a backup must keep of a tree, in a fixed order.
describe() (
    cd "$1" || exit
    find . -mindepth 1 \( -type d -printf '%p %y %m %U:%G %T@\n' -o -printf '%p %y %m %U:%G %T@ %s %n %l\n' \) | sort
    find . -type f -size -100M -exec sha1sum {} + | sort
    find . -mindepth 1 \( -type b -o -type c \) -exec stat -c '%n %t:%T' {} + | sort
    find . -mindepth 1 -print0 | sort -z | xargs -0r getfattr --no-dereference --dump --match - --encoding hex
)

# Compares two trees, which must be readable and hold something.
same() {
    local first second
    first=$(describe "$1")
    second=$(describe "$2")
    test -n "$first"
    diff -a <(printf '%s\n' "$first") <(printf '%s\n' "$second")
}

clean_up() {
    local point
    cd / || return
    awk -v top="$1/" 'index($2, top) == 1 { print $2 }' /proc/mounts | tac | while read -r point; do
        printf -v point %b "${point//\\/\\0}"
        if grep -qF " $point fuse.mountdedup " /proc/mounts && mountdedup unmount "$point"; then continue; fi
        fusermount3 -uz "$point" || umount -l "$point" || true
    done
    # After a lazy unmount, the process goes on writing its last version.
    find "$1" -maxdepth 3 -name lock -type f -exec flock {} true \; || true
    chmod -R u+rwX "$1" || true
    rm -rf --one-file-system "$1"
}
