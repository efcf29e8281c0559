using System.Net.Sockets;
using System.Text.Json;
using MountDedup.Engine;
using MountDedup.Engine.Backups;
using MountDedup.Engine.Interop;
using MountDedup.Engine.Support;
using MountDedup.Fuse;

namespace MountDedup.Cli.Control;

internal static class ControlClient
{
    /// <summary>Hands a request to the process that serves a drive, and waits for its answer.</summary>
    public static ControlResponse Send(MountEntry drive, ControlRequest request, Work? work = null)
    {
        ControlResponse? response;
        try
        {
            using var lines = new StreamReader(Connect(drive, request));
            while ((response =
                JsonSerializer.Deserialize(lines.ReadLine() ?? "", ControlJson.Default.ControlResponse)) is { Progress: { } stage })
            {
                work?.Stage = stage;
                work?.Pause();
            }
        }
        catch (Exception error) when (error is (IOException and not StoreException) or JsonException)
        {
            throw new StoreException(
                $"The process behind '{drive.Point}' ended before it answered. Mount again, and check 'mountdedup versions'.", error);
        }
        return response is { Error: null } ? response : throw new StoreException(response?.Error ?? "The drive gave an empty answer.");
    }

    public static IBackupTarget BeginBackup(MountEntry drive) =>
        BackupChannel.Connect(Connect(drive, new ControlRequest(ControlVerb.Backup)));

    private static NetworkStream Connect(MountEntry drive, ControlRequest request)
    {
        if (LibcFiles.geteuid() is var user && user != 0 && user != drive.Owner)
        {
            throw new StoreException($"The drive at '{drive.Point}' belongs to user {drive.Owner}. Run the command as that user.");
        }
        Socket socket = ControlSocket.Create();
        try { socket.Connect(ControlSocket.AddressOf(drive.Owner, drive.Source, drive.Point)); }
        catch (SocketException) { throw Silent(drive); }
        if (ControlSocket.PeerOf(socket) != drive.Owner) { throw Silent(drive); }
        var stream = new NetworkStream(socket, ownsSocket: true);
        stream.Write([.. JsonSerializer.SerializeToUtf8Bytes(request, ControlJson.Default.ControlRequest), (byte)'\n']);
        return stream;
    }

    private static StoreException Silent(MountEntry drive) => new(
        $"The process behind '{drive.Point}' does not answer. If it has died, mount the store again; what was durable is still in staging.");
}
