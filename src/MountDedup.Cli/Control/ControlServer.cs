using System.Text.Json;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Control;

/// <summary>Answers the commands that reach a drive, each on a thread of its own.</summary>
internal sealed class ControlServer : IDisposable
{
    private static readonly TimeSpan PeerPatience = TimeSpan.FromSeconds(10);

    private readonly ControlConnection.Listener _listener;
    private readonly Func<ControlRequest, Work, ControlResponse> _handle;
    private readonly Action<ControlRequest, ControlConnection> _serveBackup;
    private readonly CancellationToken _ending;

    /// <summary>A command's work stops when its connection closes, or the drive is <paramref name="ending"/>.</summary>
    public ControlServer(
        string store, string mountPoint, Func<ControlRequest, Work, ControlResponse> handle,
        Action<ControlRequest, ControlConnection> serveBackup, CancellationToken ending)
    {
        _handle = handle;
        _serveBackup = serveBackup;
        _ending = ending;
        try
        {
            _listener = new(store, mountPoint);
        }
        catch (IOException error)
        {
            throw new StoreException(
                $"Another process still serves '{mountPoint}' ({error.Message}). Wait for it to end, or use another place.", error);
        }
        new Thread(Accept) { Name = "control", IsBackground = true }.Start();
    }

    public void Dispose() => _listener.Dispose();

    // The client waits for an answer before it sends anything more, so this never reads past the line.
    private static byte[] ReadLine(Stream stream)
    {
        using var line = new MemoryStream();
        byte[] buffer = new byte[4096];
        for (int count; (count = stream.Read(buffer)) > 0;)
        {
            line.Write(buffer, 0, count);
            if (buffer[count - 1] == '\n') { break; }
        }
        return line.ToArray();
    }

    private void Accept()
    {
        // Not background threads: the process must not end before `unmount` has its answer.
        while (_listener.Accept() is { } connection) { new Thread(() => Answer(connection)).Start(); }
    }

    private void Answer(ControlConnection accepted)
    {
        using ControlConnection connection = accepted;
        Stream stream = connection.Stream;
        stream.ReadTimeout = stream.WriteTimeout = (int)PeerPatience.TotalMilliseconds;
        ControlRequest? request = null;
        try
        {
            request = JsonSerializer.Deserialize(ReadLine(stream), ControlJson.Default.ControlRequest);
            if (request is not { IsUnderstood: true }) { throw new StoreException(ControlRequest.OtherRelease); }
            if (request.Verb == ControlVerb.Backup)
            {
                // A source may be silent for hours.
                stream.ReadTimeout = Timeout.Infinite;
                _serveBackup(request, connection);
            }
            else { Reply(stream, HandleWithProgress(request, connection)); }
        }
        catch (Exception error)
        {
            Logs.Current.Error(error, "A command ended early");
            string reason = error is JsonException ? ControlRequest.OtherRelease : Logs.Explain(error);
            if (request?.Verb == ControlVerb.Backup) { BackupServer.Refuse(stream, reason); }
            else { Reply(stream, new(reason)); }
        }
    }

    private ControlResponse HandleWithProgress(ControlRequest request, ControlConnection connection)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(_ending);
        var work = new Work(stop: stop.Token);
        Task<ControlResponse> handling = Task.Factory.StartNew(
            () => _handle(request, work), CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        while (Task.WaitAny([handling], Progress.Interval) < 0)
        {
            // The client sends nothing after its request, so all there can be to read is the end. A suspended one is not waited for.
            if (connection.HasInput) { stop.Cancel(); }
            else if (connection.HasRoom) { Reply(connection.Stream, new(Progress: work.Stage)); }
        }
        return handling.GetAwaiter().GetResult();
    }

    private static void Reply(Stream stream, ControlResponse response)
    {
        try { stream.Write([.. JsonSerializer.SerializeToUtf8Bytes(response, ControlJson.Default.ControlResponse), (byte)'\n']); }
        catch (IOException) { /* The command was interrupted, and what is done stands. */ }
    }
}
