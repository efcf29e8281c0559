# shellcheck shell=bash
# Sourced by the other scripts. Installs what is missing, as root or through sudo, and nothing else.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export DOTNET_NOLOGO=1 DOTNET_CLI_TELEMETRY_OPTOUT=1
own_sdk=${XDG_DATA_HOME:-$HOME/.local/share}/mountdedup/sdk
test_cache=${XDG_CACHE_HOME:-$HOME/.cache}/mountdedup-tests

die() {
    echo "$*" >&2
    exit 1
}

have() { command -v "$1" >/dev/null; }

have_library() { PATH=$PATH:/sbin:/usr/sbin ldconfig -p | grep -F "$1" >/dev/null; }

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif have sudo; then
        sudo "$@"
    else
        die "This step needs root, and there is no sudo. Run it as root: $*"
    fi
}

# Each argument is "Debian's package:Fedora's:Arch's", or one name for all three.
install_packages() {
    [ $# -gt 0 ] || return 0
    local column=1 names
    if ! have apt-get; then if have dnf; then column=2; else column=3; fi; fi
    mapfile -t names < <(printf '%s\n' "$@" | cut -d: -f"$column")
    echo "Installing ${names[*]}" >&2
    if have apt-get; then
        as_root apt-get update -qq
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${names[@]}"
    elif have dnf; then
        as_root dnf install -y -q "${names[@]}"
    elif have pacman; then
        as_root pacman -S --needed --noconfirm "${names[@]}"
    else
        die "Install these with your system's package manager, and run this again: $*"
    fi >&2
}

have_sdk() { have dotnet && dotnet --list-sdks 2>/dev/null | grep '^10\.' >/dev/null; }

use_own_sdk() {
    local folder
    for folder in "$own_sdk" "$own_sdk/lib/dotnet"; do
        if [ -x "$folder/dotnet" ]; then export DOTNET_ROOT=$folder PATH=$folder:$PATH; fi
    done
}

# The system's own package if it has one; otherwise a private copy, from conda-forge or from Microsoft.
need_sdk() {
    have_sdk || use_own_sdk
    if have_sdk; then return; fi
    echo "Installing the .NET 10 SDK" >&2
    if have dnf || { have apt-cache && apt-cache show dotnet-sdk-10.0 >/dev/null 2>&1; }; then
        install_packages dotnet-sdk-10.0
    elif have micromamba; then
        micromamba create -y -q -p "$own_sdk" -c conda-forge 'dotnet-sdk=10' >&2
    else
        have curl || install_packages curl
        curl -fsSL https://dot.net/v1/dotnet-install.sh | bash -s -- --channel 10.0 --install-dir "$own_sdk" >&2 || true
    fi
    have_sdk || use_own_sdk
    have_sdk || die "Cannot install the .NET 10 SDK. Install it from https://dot.net, and run this again."
}

need_build_tools() {
    local missing=()
    have clang || missing+=(clang)
    have objcopy || missing+=(binutils)
    [ -e /usr/include/zlib.h ] || missing+=(zlib1g-dev:zlib-devel:zlib)
    # A private copy of the SDK needs ICU, which no package then brings along.
    have_sdk || have_library libicuuc.so || missing+=(libicu-dev:libicu:icu)
    have_library libssl.so || missing+=(openssl)
    [ -d /etc/ssl/certs ] && [ -n "$(ls -A /etc/ssl/certs)" ] || missing+=(ca-certificates)
    install_packages "${missing[@]}"
    need_sdk
}

need_fuse() {
    local missing=()
    have fusermount3 && have_library libfuse3.so || missing+=(fuse3)
    have_library libzstd.so.1 || missing+=(libzstd1:libzstd:zstd)
    install_packages "${missing[@]}"
    if [ ! -e /dev/fuse ] && PATH=$PATH:/sbin:/usr/sbin have modprobe; then as_root modprobe fuse || true; fi
    # Without this link, which a minimal system lacks, fusermount3 mounts for a user but cannot unmount.
    if [ "$(id -u)" != 0 ] && [ ! -e /etc/mtab ] && [ ! -L /etc/mtab ]; then
        echo "Linking /etc/mtab, which unmounting needs" >&2
        (as_root ln -s ../proc/self/mounts /etc/mtab) || true
    fi
}

# Each argument is "program=package", as for install_packages, or one name for both.
need_programs() {
    local missing=() each
    for each in "$@"; do PATH=$PATH:/sbin:/usr/sbin have "${each%%=*}" || missing+=("${each#*=}"); done
    install_packages "${missing[@]}"
}

# fetch_for_tests FOLDER FILE PACKAGE...: unless FILE is in that folder of the cache, installs conda-forge's packages there.
fetch_for_tests() {
    local prefix=$test_cache/$1
    if [ -e "$prefix/$2" ]; then return; fi
    have micromamba || die "This needs ${*:3} from conda-forge. Install micromamba, which fetches that, and run this again."
    echo "Installing ${*:3}" >&2
    # What an interrupted installation left would make micromamba refuse the folder.
    rm -rf "$prefix"
    micromamba create -y -q -p "$prefix" -c conda-forge "${@:3}" >&2
}

# Puts the S3 servers that the tests start on the PATH.
need_s3_servers() {
    PATH=$PATH:$test_cache/s3/bin
    if have minio && have weed; then return; fi
    fetch_for_tests s3 bin/weed minio-server seaweedfs
}

# First on the PATH, since a distribution's restic can be years old.
need_restic() {
    fetch_for_tests restic bin/restic restic
    PATH=$test_cache/restic/bin:$PATH
}

need_rclone() {
    fetch_for_tests rclone bin/rclone rclone
    PATH=$test_cache/rclone/bin:$PATH
}

# The tests mount on these beside the system's own.
need_newer_libfuse() {
    local release
    for release in 3.17 3.18; do fetch_for_tests "libfuse-$release" lib/libfuse3.so.4 "libfuse3=$release"; done
}

# It is on no PATH, and each distribution has its own place for it.
need_sftp_server() {
    PATH=/usr/lib/openssh:/usr/libexec/openssh:/usr/lib/ssh have sftp-server || install_packages openssh-sftp-server:openssh-server:openssh
}

# The SDK's defaults suit long runs on many cores. These settings about halve a build on two.
sdk() {
    DOTNET_TieredPGO=0 DOTNET_gcServer=0 DOTNET_gcConcurrent=0 DOTNET_GCgen0size=10000000 DOTNET_TC_CallCountThreshold=C8 dotnet "$@"
}

# The arguments are `build` or `publish`, a project, and options.
compile() { sdk "$@" --configuration Release --verbosity quiet -nodeReuse:false -maxCpuCount:1; }

is_stale() { [ ! -e "$1" ] || [ -n "$(find "$root/src" "$root/packaging/completions" "$root"/*.props -newer "$1" -print -quit)" ]; }

build_if_stale() {
    if is_stale "$root/artifacts/bin/mountdedup"; then "$root/scripts/build" >&2; fi
}

# Leaves the release build for a runtime such as win-x64 in artifacts/RUNTIME. It may run as a condition, where `set -e` is off.
build_for_windows() {
    is_stale "$root/artifacts/$1/mountdedup.exe" || return 0
    echo "Building mountdedup for $1" >&2
    rm -rf "${root:?}/artifacts/$1"
    TargetSystem=Windows compile publish "$root/src/MountDedup.Cli" --runtime "$1" --output "$root/artifacts/$1" >&2 &&
        touch "$root/artifacts/$1/mountdedup.exe"
}
