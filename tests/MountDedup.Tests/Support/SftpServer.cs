using System.Diagnostics;
using System.Net.Sockets;
using MountDedup.Storage;
using MountDedup.Storage.Rclone;

namespace MountDedup.Tests.Support;

/// <summary>OpenSSH on loopback, which offers only SFTP, and rclone's settings for it under the name <c>box</c>.</summary>
public sealed class SftpServer : IDisposable
{
    private readonly Scratch _home = new();
    private readonly int _port = Ports.Take();
    private readonly Process _process;

    public SftpServer()
    {
        _home.Run("""
            ssh-keygen -q -t ed25519 -N '' -f host; ssh-keygen -q -t ed25519 -N '' -f key
            if [ "$(id -u)" = 0 ]; then mkdir -p /run/sshd; fi
            """);
        File.WriteAllText(_home["known"], $"[127.0.0.1]:{_port} {File.ReadAllText(_home["host.pub"])}");
        File.WriteAllText(_home["sshd.conf"], $"""
            ListenAddress 127.0.0.1:{_port}
            HostKey {_home["host"]}
            AuthorizedKeysFile {_home["key.pub"]}
            StrictModes no
            PidFile none
            PasswordAuthentication no
            KbdInteractiveAuthentication no
            UsePAM {(Environment.IsPrivilegedProcess ? "yes" : "no")}
            Subsystem sftp internal-sftp
            ForceCommand internal-sftp
            """);
        File.WriteAllText(Config, $"""
            [box]
            type = sftp
            host = 127.0.0.1
            port = {_port}
            user = {Environment.UserName}
            key_file = {_home["key"]}
            known_hosts_file = {_home["known"]}
            shell_type = none
            """);
        _process = Process.Start(_home.Run("command -v sshd"), ["-D", "-f", _home["sshd.conf"], "-E", _home["log"]]);
        Assert.True(SpinWait.SpinUntil(() => _process.HasExited || IsListening(), TimeSpan.FromMinutes(1)));
        if (_process.HasExited) { Assert.Fail($"sshd did not start: {File.ReadAllText(_home["log"])}"); }
    }

    public string Config => _home["rclone.conf"];

    public void Dispose()
    {
        _process.Kill();
        _process.WaitForExit();
        _process.Dispose();
        _home.Dispose();
    }

    /// <summary>The folder behind a location.</summary>
    internal static string FolderOf(IObjectStore objects) => objects.Location.Split(':', 3)[2];

    /// <summary>By default at a new place, with a name that needs escaping.</summary>
    internal RcloneObjectStore Open(string? location = null) => new(
        location ?? $"rclone:box:{_home[$"[{Guid.NewGuid():N}] 100% é?"]}", Bandwidth.Unlimited,
        variables: new Dictionary<string, string> { ["RCLONE_CONFIG"] = Config });

    private bool IsListening()
    {
        try
        {
            using var client = new TcpClient("127.0.0.1", _port);
            return true;
        }
        catch (SocketException)
        {
            return false;
        }
    }
}
