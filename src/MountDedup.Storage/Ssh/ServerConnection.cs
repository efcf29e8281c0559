using System.Collections.Concurrent;
using MountDedup.Storage.Serving;

namespace MountDedup.Storage.Ssh;

/// <summary>
/// One connection, on which any number of threads have requests under way at once. A request fails with the server's
/// <see cref="ObjectStoreException"/>, or with an <see cref="OutageException"/> once the connection has broken.
/// </summary>
internal sealed class ServerConnection : IDisposable
{
    private readonly IServerLine _line;
    private readonly FrameWriter _writer;
    private readonly Pulse _pulse;
    private readonly Lock _uploadLock = new();
    private readonly ConcurrentDictionary<uint, BlockingCollection<Frame?>> _waiting = new();
    private readonly TaskCompletionSource<OutageException> _broken = new();
    private volatile bool _hasEverAnswered;
    private bool _isBreaking;
    private uint _lastId;

    public ServerConnection(IServerLine line, SshPatience patience, bool hasEverAnswered)
    {
        _line = line;
        _hasEverAnswered = hasEverAnswered;
        _writer = new(line.Requests);
        // The first time, ssh may be asking the user for a passphrase.
        _pulse = new(patience.Silence, hasEverAnswered ? patience.Silence : patience.Outage,
            giveUp: () => Break(() => Outage($"The server does not answer. {line.Words(isEnding: false)}")));
        // Before the reader, which may close the line: .NET hangs for good if a pipe is closed while it is written for the first time.
        if (_writer.TryGreet(Protocol.ClientGreeting)) { _pulse.StartBeating(_writer); }
        new Thread(Receive) { Name = "ssh answers", IsBackground = true }.Start();
    }

    public Task Broken => _broken.Task;

    /// <summary>Sends a request, and has <paramref name="take"/> read each frame of its answer, on the caller's thread.</summary>
    public void Ask(FrameKind kind, Action<BinaryWriter>? fields = null, Action<Frame>? take = null, ReadOnlySpan<byte> content = default)
    {
        uint id = Interlocked.Increment(ref _lastId);
        BlockingCollection<Frame?> answer = _waiting[id] = [];
        try
        {
            if (Broken.IsCompleted) { throw Failure(); }
            Send(id, kind, fields, content);
            for (bool isDone = false; !isDone;)
            {
                using Frame frame = answer.Take() ?? throw Failure();
                if (frame.Kind == FrameKind.Failed) { throw frame.Fields.ReadFailure(); }
                take?.Invoke(frame);
                isDone = frame.Kind == FrameKind.Done;
            }
        }
        catch (Exception error) when (Protocol.IsGarbled(error))
        {
            throw new OutageException("The server's answer makes no sense.", mayPass: false);
        }
        finally
        {
            _waiting.TryRemove(id, out _);
        }
    }

    public void Dispose()
    {
        Break(() => new("The connection has been closed.", mayPass: false));
        _pulse.Dispose();
    }

    private OutageException Outage(string words) =>
        OutageException.Of(words.Length > 0 ? words.Trim() : "The connection was closed.", _hasEverAnswered);

    private OutageException Failure() => new(_broken.Task.Result.Message, _broken.Task.Result.MayPass);

    /// <summary>Where writing fails, reading ends too, and learns why.</summary>
    private void Send(uint id, FrameKind kind, Action<BinaryWriter>? fields, ReadOnlySpan<byte> content)
    {
        using var body = new MemoryStream();
        using var writer = new BinaryWriter(body);
        fields?.Invoke(writer);
        if (content.Length <= Protocol.PartBytes)
        {
            _writer.TrySend(id, kind, body.ToArray(), content);
            return;
        }
        // The server takes one content in parts at a time.
        lock (_uploadLock)
        {
            bool isSent = _writer.TrySend(id, kind, body.ToArray());
            for (int at = 0; isSent && at < content.Length; at += Protocol.PartBytes)
            {
                isSent = _writer.TrySend(id, FrameKind.Part, [], content.Slice(at, Math.Min(Protocol.PartBytes, content.Length - at)));
            }
        }
    }

    private void Receive()
    {
        bool isGreeted = false;
        // A login script's words are no sign of the server's life.
        var reader = new FrameReader(_line.Answers, heard: () => { if (isGreeted) { _pulse.NoteLife(); } });
        try
        {
            isGreeted = reader.TryReadGreeting(Protocol.ServerGreeting);
            while (isGreeted && reader.Read() is { } frame)
            {
                _hasEverAnswered = true;
                bool isAnswer = frame.Kind is FrameKind.Part or FrameKind.Done or FrameKind.Failed;
                if (isAnswer && _waiting.TryGetValue(frame.Id, out BlockingCollection<Frame?>? answer)) { answer.Add(frame); }
                else { frame.Dispose(); }
            }
            Break(() => Outage(_line.Words(isEnding: true)));
        }
        catch (InvalidDataException error)
        {
            Break(() => Outage($"{error.Message} {_line.Words(isEnding: true)}"));
        }
    }

    private void Break(Func<OutageException> explain)
    {
        if (Interlocked.Exchange(ref _isBreaking, true)) { return; }
        _broken.SetResult(explain());
        foreach (BlockingCollection<Frame?> answer in _waiting.Values) { answer.Add(null); }
        _pulse.Dispose();
        _line.Dispose();
    }
}
