using System.Diagnostics;

namespace MountDedup.Tests.Mounts;

/// <summary>OpenSSH on loopback, for this user. It reads its keys at each login, so each test adds its own.</summary>
public sealed class SshServer : IDisposable
{
    private readonly Scratch _home = new();
    private readonly int _port = Ports.Take();
    private readonly Process _process;

    public SshServer()
    {
        // Only root can ask PAM, and only root's sshd needs a folder to lock itself into.
        _home.Run($"""
            ssh-keygen -q -t ed25519 -N '' -f host; touch authorized; echo "[127.0.0.1]:{_port} $(cat host.pub)" >known
            if [ "$(id -u)" = 0 ]; then mkdir -p /run/sshd; echo 'UsePAM yes' >config; fi
            cat >>config <<END
            ListenAddress 127.0.0.1:{_port}
            HostKey $PWD/host
            AuthorizedKeysFile $PWD/authorized
            StrictModes no
            PidFile none
            PasswordAuthentication no
            KbdInteractiveAuthentication no
            KexAlgorithms curve25519-sha256
            SetEnv "PATH=$PATH" XDG_STATE_HOME=$PWD/state XDG_CACHE_HOME=$PWD/cache
            END
            """);
        _process = Process.Start(_home.Run("command -v sshd"), ["-D", "-f", _home["config"], "-E", _home["log"]]);
        _home.Run("await grep -q 'Server listening' log");
    }

    /// <summary>
    /// A script that sets <c>$HOST</c>, the start of a location, and defines <c>key NAME [COMMAND]</c>, after which the program logs in
    /// with a new key that has that forced command. Each ssh notes its process in <c>ssh-pid</c>.
    /// </summary>
    public string Prelude => $$"""
        HOST=ssh://$(id -un)@127.0.0.1:{{_port}}
        printf '#!/bin/sh\necho $$ >"%s/ssh-pid"; exec ssh "$@"\n' "$PWD" >'my ssh'; chmod +x 'my ssh'
        key() {
            ssh-keygen -q -t ed25519 -N '' -f "$1"
            echo "${2:+command=\"$2\",}restrict $(cat "$1.pub")" >>'{{_home["authorized"]}}'
            export MOUNTDEDUP_SSH="'$PWD/my ssh' -F none -i $PWD/$1 -o IdentitiesOnly=yes -o BatchMode=yes"
            MOUNTDEDUP_SSH+=" -o UserKnownHostsFile={{_home["known"]}}"
        }

        """;

    public void Dispose()
    {
        _process.Kill(entireProcessTree: true);
        _process.WaitForExit();
        _process.Dispose();
        _home.Dispose();
    }
}
