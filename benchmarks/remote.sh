# shellcheck shell=bash disable=SC2154 # The parts of scripts/bench share their variables.
# What encryption costs, and encrypted stores 50 ms away: in MinIO, and behind OpenSSH.

free_port() { python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }

start_slow_s3() {
    local server proxy
    server=$(free_port) proxy=$(free_port)
    export AWS_ACCESS_KEY_ID=bencher AWS_SECRET_ACCESS_KEY=bencher-secret AWS_REGION=us-east-1 AWS_EC2_METADATA_DISABLED=true
    export AWS_ENDPOINT_URL=http://127.0.0.1:$proxy
    unset AWS_ENDPOINT_URL_S3 AWS_PROFILE
    mkdir -p "$work/s3/bucket"
    MINIO_ROOT_USER=$AWS_ACCESS_KEY_ID MINIO_ROOT_PASSWORD=$AWS_SECRET_ACCESS_KEY MINIO_UPDATE=off MINIO_BROWSER=off \
        minio server --quiet --address "127.0.0.1:$server" --certs-dir "$work/certs" "$work/s3" >/dev/null 2>&1 &
    helpers+=($!)
    python3 "$root/benchmarks/slow_proxy.py" "$proxy" "$server" "$work/requests" 2>/dev/null &
    helpers+=($!)
    until curl -sf --noproxy '*' "$AWS_ENDPOINT_URL/minio/health/cluster"; do kill -0 "${helpers[@]}" && sleep 0.2; done
}

# Every tool then reaches the host "far" through the ssh on its PATH.
start_far_sshd() {
    local server line home=$work/ssh
    server=$(free_port) line=$(free_port)
    mkdir -p "$home/bin" "$work/far"
    ssh-keygen -q -t ed25519 -N '' -f "$home/host"
    ssh-keygen -q -t ed25519 -N '' -f "$home/key"
    echo "[127.0.0.1]:$line $(cat "$home/host.pub")" >"$home/known"
    printf '%s\n' "HostName 127.0.0.1" "Port $line" "IdentityFile $home/key" "IdentitiesOnly yes" "UserKnownHostsFile $home/known" \
        "BatchMode yes" >"$home/client"
    printf '%s\n' "ListenAddress 127.0.0.1:$server" "HostKey $home/host" "AuthorizedKeysFile $home/key.pub" "StrictModes no" \
        "PidFile none" "PasswordAuthentication no" "KbdInteractiveAuthentication no" "Subsystem sftp internal-sftp" \
        "SetEnv \"PATH=$(dirname "$program"):$PATH\" XDG_STATE_HOME=$home/state BORG_BASE_DIR=$home/borg" >"$home/server"
    if [ "$(id -u)" = 0 ]; then mkdir -p /run/sshd && echo "UsePAM yes" >>"$home/server"; fi
    printf '#!/bin/sh\nexec "%s" -F "%s" "$@"\n' "$(command -v ssh)" "$home/client" >"$home/bin/ssh"
    chmod +x "$home/bin/ssh"
    PATH=$home/bin:$PATH
    unset MOUNTDEDUP_SSH BORG_RSH
    "$(PATH=$PATH:/usr/sbin command -v sshd)" -D -f "$home/server" -E "$home/log" &
    helpers+=($!)
    python3 "$root/benchmarks/far_line.py" "$line" "$server" 2>/dev/null &
    helpers+=($!)
    until ssh far true 2>/dev/null; do
        kill -0 "${helpers[-2]}" || die "sshd did not start: $(cat "$home/log")"
        sleep 0.2
    done
}

far_store() { if [ "$1" = restic ]; then echo "sftp:far:$work/far/$1"; else echo "ssh://far$work/far/$1"; fi; }

# As remote_row.
ssh_row() {
    local row="| $1 |" tool
    for tool in "${tools[@]}"; do
        "$2" "$tool" "$(far_store "$tool")" "${@:3}"
        row+=$(printf ' %.1f s |' "$seconds")
    done
    echo "$row"
}

ssh_rows() {
    start_far_sshd
    export BORG_PASSPHRASE=bench
    mountdedup_init "$(far_store mountdedup)" >/dev/null
    borg init -e repokey "$(far_store borg)" 2>/dev/null
    restic_init "$(far_store restic)"
    printf '\n| Over SSH | MountDedup | borg | restic, by SFTP |\n|---|---:|---:|---:|\n'
    ssh_row "\`backup\`, the first" remote_backup "$1"
    ssh_row "\`backup\`, the next release" remote_backup "$2"
    ssh_row "\`restore\`, with no cache" cold_restore
    unset BORG_PASSPHRASE
}

# Takes a label, and a function with its arguments, which is given a tool and its store first.
remote_row() {
    local row="| $1 |" tool
    for tool in mountdedup restic; do
        : >"$work/requests"
        "$2" "$tool" "$([ $tool = restic ] && echo "s3:$AWS_ENDPOINT_URL/bucket/restic" || echo s3://bucket/ours)" "${@:3}"
        row+=$(printf ' %.1f s, %d requests |' "$seconds" "$(stat -c %s "$work/requests")")
    done
    echo "$row"
}

remote_backup() {
    read_all "$3" >/dev/null
    timed "$1_backup" "$2" "$3"
}

cold_restore() {
    rm -rf "$XDG_CACHE_HOME" "$RESTIC_CACHE_DIR"
    time_restore "$@"
}

read_one_file() {
    start_serving "$1_browse" "$2"
    cat "$(latest_in "$1")/$3"
    stop_serving
}

cold_read() {
    rm -rf "$XDG_CACHE_HOME" "$RESTIC_CACHE_DIR"
    timed read_one_file "$@"
}

# The best of three for each kind of store. They take turns.
encryption_rows() {
    local kind
    for _ in 1 2 3; do
        for kind in plain encrypted; do
            if [ $kind = plain ]; then unset MOUNTDEDUP_PASSWORD; else export MOUNTDEDUP_PASSWORD=bench; fi
            time_backup mountdedup "$work/$kind" "$1" && echo "backup $kind $seconds"
            time_restore mountdedup "$work/$kind" && echo "restore $kind $seconds"
            timed "$program" versions "$work/$kind" && echo "versions $kind $seconds"
            rm -rf "${work:?}/$kind"
        done
    done >"$work/encryption"
    awk '!($1 $2 in best) || $3 < best[$1 $2] { best[$1 $2] = $3 } END {
        split("backup restore versions", names)
        for (i = 1; i <= 3; i++) printf "| `%s` | %.2f s | %.2f s |\n", names[i], best[names[i] "plain"], best[names[i] "encrypted"]
    }' "$work/encryption"
}

measure_remote() {
    local first second
    need_s3_servers
    need_programs curl sshd=openssh-server:openssh-server:openssh ssh=openssh-client:openssh-clients:openssh
    first=$(tree_of 1) second=$(tree_of 2)
    need_memory_disk
    echo "| Work | Plain | Encrypted |"
    echo "|---|---:|---:|"
    encryption_rows "$first"
    start_slow_s3
    export MOUNTDEDUP_PASSWORD=bench
    mountdedup_init s3://bucket/ours >/dev/null
    restic_init "s3:$AWS_ENDPOINT_URL/bucket/restic"
    printf '\n| Work | MountDedup | restic |\n|---|---:|---:|\n'
    remote_row "\`backup\`, the first" remote_backup "$first"
    remote_row "\`backup\`, the next release" remote_backup "$second"
    remote_row "\`restore\`, with no cache" cold_restore
    remote_row "Mount with no cache, read one file, unmount" cold_read "$(basename "$second")/$(cd "$second" && find . -type f | sort | sed -n 1000p)"
    ssh_rows "$first" "$second"
    unset MOUNTDEDUP_PASSWORD
}
