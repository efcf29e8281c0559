using System.Text.Json;
using MountDedup.Cli.Host;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Backup;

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
            ControlResponse? Next() => JsonSerializer.Deserialize(lines.ReadLine() ?? "", ControlJson.Default.ControlResponse);
            while ((response = Next()) is { Progress: { } stage })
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

    public static IBackupTarget BeginBackup(MountEntry drive, params byte[][] sources) =>
        new BackupClient(Connect(drive, new ControlRequest(ControlVerb.Backup, Paths: [sources])));

    private static Stream Connect(MountEntry drive, ControlRequest request)
    {
        Stream stream = ControlConnection.Connect(drive) ?? throw new StoreException(
            $"The process behind '{drive.Point}' does not answer. " +
            "If it has died, mount the store again; what was durable is still in staging.");
        stream.Write([.. JsonSerializer.SerializeToUtf8Bytes(request, ControlJson.Default.ControlRequest), (byte)'\n']);
        return stream;
    }
}
