using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;

namespace MountDedup.Storage.Serving;

/// <summary>
/// One client's connection. A thread reads requests, and workers answer them in any order. Reading waits while too many are open, which
/// bounds the memory whatever the client sends, and however little it reads.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "Its threads may outlast it, and neither field makes a handle.")]
internal sealed class ServerSession
{
    private const int Workers = 8, MaxWaitingRequests = 64, MaxLargeUploads = 3;

    private readonly ServedFolder _folder;
    private readonly ServeOptions _options;
    private readonly FrameWriter _output;
    private readonly Pulse _pulse;
    private readonly TaskCompletionSource _ended;
    private readonly BlockingCollection<Action> _jobs = new(MaxWaitingRequests);
    private readonly SemaphoreSlim _largeUploads = new(MaxLargeUploads);
    private volatile ServedWriter? _writer;

    // The reading thread's own.
    private RequestHandler? _requests;
    private Creation? _arriving;

    private ServerSession(ServedFolder folder, ServeOptions options, Stream output, Pulse pulse, TaskCompletionSource ended)
    {
        _folder = folder;
        _options = options;
        _output = new(output);
        _pulse = pulse;
        _ended = ended;
    }

    /// <summary>Returns, with the writer's lock released, when the client has gone or is silent.</summary>
    /// <exception cref="ObjectStoreException">The folder has too many connections.</exception>
    /// <exception cref="InvalidDataException">What the client sends is not the protocol.</exception>
    public static void Run(ServedFolder folder, ServeOptions options, Stream input, Stream output)
    {
        using IDisposable? seat = folder.IsWholeMachine ? null : Seats.Take(folder.Location);
        var ended = new TaskCompletionSource();
        using var pulse = new Pulse(options.Silence, options.Silence, giveUp: () => ended.TrySetResult());
        var session = new ServerSession(folder, options, output, pulse, ended);
        // Not on this thread, since nothing wakes one that reads from a dead connection.
        session.Start("requests", () => session.Serve(input));
        try { ended.Task.GetAwaiter().GetResult(); }
        finally { session._writer?.Dispose(); }
    }

    private Thread Start(string name, Action work)
    {
        var thread = new Thread(() =>
        {
            try { work(); }
            catch (Exception error) { _ended.TrySetException(error); }
        })
        { Name = name, IsBackground = true };
        thread.Start();
        return thread;
    }

    private void Serve(Stream input)
    {
        var reader = new FrameReader(input, _pulse.NoteLife);
        if (_output.TryGreet(Protocol.ServerGreeting) && reader.TryReadGreeting(Protocol.ClientGreeting))
        {
            _pulse.StartBeating(_output);
            Thread[] workers = [.. Enumerable.Range(0, Workers).Select(_ => Start("answers", Work))];
            try
            {
                while (reader.Read() is { } frame && !_ended.Task.IsCompleted) { Take(frame); }
            }
            finally
            {
                if (_arriving is not null) { Discard(_arriving); }
                _jobs.CompleteAdding();
                Array.ForEach(workers, worker => worker.Join());
            }
        }
        _ended.TrySetResult();
    }

    private void Work()
    {
        foreach (Action job in _jobs.GetConsumingEnumerable()) { job(); }
    }

    private void Take(Frame frame)
    {
        if (_requests is { } requests && frame.Kind is not (FrameKind.Beat or FrameKind.Open or FrameKind.Create or FrameKind.Part))
        {
            _jobs.Add(() =>
            {
                using (frame) { Reply(frame.Id, answer => requests.Perform(frame, answer)); }
            });
            return;
        }
        using (frame)
        {
            if (frame.Kind == FrameKind.Beat) { return; }
            if (frame.Kind == FrameKind.Open) { Reply(frame.Id, answer => Open(frame.Fields.ReadString(), answer)); }
            else if (_writer is not { } writer) { Reply(frame.Id, _ => throw Protocol.Refusal("No store has been named.")); }
            else if (frame.Kind == FrameKind.Create) { Begin(writer, frame); }
            // Other parts belong to a content that has been refused.
            else if (_arriving is { } creation && creation.Id == frame.Id) { Continue(writer, creation, frame); }
        }
    }

    private void Reply(uint id, Action<Answer> work)
    {
        using var answer = new Answer(_output, _pulse, id);
        if (answer.Try(() => work(answer))) { answer.Send(FrameKind.Done); }
    }

    private void Open(string path, Answer answer)
    {
        if (_writer is not null) { throw Protocol.Refusal("A connection serves one store."); }
        var store = new ServedStore(_folder, _options, path);
        answer.Fields.Write(store.KeepsDeleted());
        var writer = new ServedWriter(_folder, _options, store);
        _requests = new(store, writer);
        _writer = writer;
    }

    private void Begin(ServedWriter writer, Frame frame)
    {
        Creation? creation = null;
        using var answer = new Answer(_output, _pulse, frame.Id);
        answer.Try(() =>
        {
            string[] names = [.. Enumerable.Range(0, frame.Fields.ReadByte()).Select(_ => frame.Fields.ReadString())];
            if (names is []) { throw Protocol.Refusal("An object needs a name."); }
            long sizeBytes = frame.Fields.ReadInt64();
            bool isRepeat = frame.Fields.ReadBoolean();
            bool isInParts = sizeBytes > frame.Rest.Length;
            if (isInParts && _arriving is not null) { throw Protocol.Refusal("Another content is still arriving."); }
            creation = new(frame.Id, names, isRepeat, isInParts, writer.Begin(names[0], sizeBytes));
        });
        if (creation is null) { return; }
        if (creation.IsInParts)
        {
            // It takes its memory only as it is filled.
            _largeUploads.Wait();
            _arriving = creation;
        }
        Continue(writer, creation, frame);
    }

    private void Continue(ServedWriter writer, Creation creation, Frame frame)
    {
        using var refusal = new Answer(_output, _pulse, creation.Id);
        bool isAdded = refusal.Try(() => creation.Upload.Add(frame.Rest));
        if (isAdded && !creation.Upload.IsWhole) { return; }
        if (creation.IsInParts) { _arriving = null; }
        if (!isAdded)
        {
            Discard(creation);
            return;
        }
        _jobs.Add(() => Reply(creation.Id, answer =>
        {
            try { Array.ForEach(creation.Names, name => writer.Create(name, creation.Upload, creation.IsRepeat)); }
            finally { Discard(creation); }
            _requests!.TellOfChange(creation.Names.Any(Protocol.IsOfLog), answer.Fields);
        }));
    }

    private void Discard(Creation creation)
    {
        creation.Upload.Dispose();
        if (creation.IsInParts) { _largeUploads.Release(); }
    }

    private sealed record Creation(uint Id, string[] Names, bool IsRepeat, bool IsInParts, Upload Upload);
}
