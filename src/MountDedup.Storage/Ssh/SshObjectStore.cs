using System.Diagnostics;
using MountDedup.Storage.Serving;

namespace MountDedup.Storage.Ssh;

/// <summary>Objects on a machine that runs <c>serve</c>. It blocks its callers, which must not be the shared pool's threads.</summary>
internal sealed unsafe class SshObjectStore : IStorePlace, IPast, IDisposable
{
    // As many as fit in a frame, were each as long as a name can be.
    private const int NamesInDeletion = 100;

    // Each change's answer brings the room that is left, so only a writer that has been idle asks.
    private static readonly TimeSpan SpaceLifetime = TimeSpan.FromSeconds(10);

    private readonly ServerLink _link;
    private readonly DateTimeOffset? _moment;
    private volatile ServerLock? _held;
    private volatile Measured? _measured;

    public SshObjectStore(ServerLink link, DateTimeOffset? moment = null)
    {
        _link = link;
        _moment = moment;
    }

    public string Location => _link.Location;

    public string Identity => _moment is { } moment ? $"{Location} as of {moment.UtcDateTime:O}" : Location;

    public bool IsRemote => true;

    /// <summary>Nothing is sent before the first request. <paramref name="notice"/> is told why that takes long, if it does.</summary>
    public static SshObjectStore At(string location, Bandwidth bandwidth, Action<string> notice)
    {
        var address = SshAddress.Parse(location);
        return new(new(address, () => new SshProcess(address, bandwidth), SshPatience.Default, notice));
    }

    public long SizeOf(string name) => Ask(FrameKind.Size, About(name), answer => answer.ReadInt64());

    public byte[] ReadAll(string name, int maxBytes)
    {
        using var content = new MemoryStream();
        Receive(name, 0, maxBytes, (at, part) =>
        {
            content.SetLength(at);
            content.Write(part);
        });
        return content.ToArray();
    }

    public void Read(string name, long offsetBytes, Span<byte> destination)
    {
        if (destination.IsEmpty) { return; }
        fixed (byte* pinned = destination)
        {
            nint start = (nint)pinned;
            int length = destination.Length;
            int received = Receive(name, offsetBytes, length, (at, part) => part.CopyTo(new Span<byte>((void*)start, length)[at..]));
            if (received < length) { throw ObjectStores.CutShort($"{Location}/{name}"); }
        }
    }

    public void Create(string name, ReadOnlySpan<byte> content) => CreateCopies([name], content);

    public void CreateCopies(IEnumerable<string> names, ReadOnlySpan<byte> content)
    {
        string[] all = [.. names];
        fixed (byte* pinned = content)
        {
            nint start = (nint)pinned;
            int length = content.Length;
            Change((connection, isRepeat) =>
            {
                foreach (string name in all) { _held?.Known.NoteTried(name); }
                AskToChange(connection, all, take => connection.Ask(FrameKind.Create, fields =>
                {
                    fields.Write(checked((byte)all.Length));
                    Array.ForEach(all, fields.Write);
                    fields.Write((long)length);
                    // What is in the way may then be an earlier try whose answer was lost.
                    fields.Write(isRepeat);
                }, take, new((void*)start, length)));
                foreach (string name in all) { _held?.Known.NoteCreated(name); }
            });
        }
    }

    public void Delete(string name) => DeleteAll([name]);

    public void DeleteAll(IEnumerable<string> names) => this.ForEach(names.Chunk(NamesInDeletion), some => Change((connection, _) =>
        AskToChange(connection, some, take => connection.Ask(FrameKind.Delete, fields => Array.ForEach(some, fields.Write), take))));

    public IReadOnlyList<string> List(string folder) =>
        _held?.Log.Find(_held.HeldOn, folder) ?? AskForMany(FrameKind.List, About(folder), answer => answer.ReadString());

    public IEnumerable<(string Name, long SizeBytes)> ListSizes(string folder) =>
        AskForMany(FrameKind.ListSizes, About(folder), answer => (answer.ReadString(), answer.ReadInt64()));

    public StoreSpace GetSpace()
    {
        // Whoever only looks at a drive's free room must not wait for a server that is away.
        if (_measured is not { } last || (Stopwatch.GetElapsedTime(last.At) > SpaceLifetime && _link.Connection is not null))
        {
            _link.Send((connection, _) => connection.Ask(FrameKind.Space, take: NoteSpace));
        }
        return _measured!.Space;
    }

    public IDisposable LockForWriting(string holder)
    {
        RefuseInThePast();
        return _held = new(_link, this, holder, NoteSpace);
    }

    public string? CurrentWriter() =>
        _moment is null && Ask(FrameKind.Writer, null, answer => answer.ReadString()) is { Length: > 0 } holder ? holder : null;

    public bool IsVacant() => Ask(FrameKind.IsVacant, fields => fields.WriteTime(_moment), answer => answer.ReadBoolean());

    public void Prepare() => Change((connection, _) => connection.Ask(FrameKind.Prepare));

    public IReadOnlyList<Generation> ListGenerations(string folder) =>
        AskForMany(FrameKind.Generations, fields => fields.Write(folder), answer => new Generation(
            answer.ReadString(), answer.ReadInt64(), answer.ReadTime(), answer.ReadOptionalTime(), answer.ReadOptionalTime()));

    public IPast? FindPast() => _moment is null && _link.KeepsDeleted() ? this : null;

    public Holding GetHolding() =>
        Ask(FrameKind.Holding, null, answer => new Holding(answer.ReadInt64(), answer.ReadOptionalTime(), answer.ReadTime()));

    /// <summary>It shares this one's connection.</summary>
    public IStorePlace AsOf(DateTimeOffset moment) => new SshObjectStore(_link, moment);

    public void Dispose()
    {
        if (_moment is null) { _link.Dispose(); }
    }

    private Action<BinaryWriter> About(string name) => fields =>
    {
        fields.WriteTime(_moment);
        fields.Write(name);
    };

    private T Ask<T>(FrameKind kind, Action<BinaryWriter>? fields, Func<BinaryReader, T> read)
    {
        T result = default!;
        _link.Send((connection, _) => connection.Ask(kind, fields, frame => result = read(frame.Fields)));
        return result;
    }

    private List<T> AskForMany<T>(FrameKind kind, Action<BinaryWriter> fields, Func<BinaryReader, T> read)
    {
        List<T> items = [];
        _link.Send((connection, _) =>
        {
            items.Clear();
            connection.Ask(kind, fields, frame =>
            {
                while (!frame.Rest.IsEmpty) { items.Add(read(frame.Fields)); }
            });
        });
        return items;
    }

    /// <summary>Gives each part with its place, from the start again after a broken connection. Returns the count of bytes.</summary>
    private int Receive(string name, long offsetBytes, int maxBytes, Action<int, ReadOnlySpan<byte>> take)
    {
        int received = 0;
        _link.Send((connection, _) =>
        {
            received = 0;
            connection.Ask(FrameKind.Read, WriteRange, frame =>
            {
                if (frame.Rest.Length > maxBytes - received) { throw new FormatException("It is too long."); }
                take(received, frame.Rest);
                received += frame.Rest.Length;
            });
        });
        return received;

        void WriteRange(BinaryWriter fields)
        {
            About(name)(fields);
            fields.Write(offsetBytes);
            fields.Write((long)maxBytes);
        }
    }

    private void Change(Action<ServerConnection, bool> request)
    {
        RefuseInThePast();
        _link.Send((connection, isRepeat) =>
        {
            _held?.Ensure(connection);
            request(connection, isRepeat);
        });
    }

    /// <summary>The answer to a change tells of the room that is left, and may list the log.</summary>
    private void AskToChange(ServerConnection connection, string[] names, Action<Action<Frame>> ask)
    {
        if (_held is { } held && names.Any(Protocol.IsOfLog)) { held.Log.Change(connection, ask); }
        else { ask(NoteSpace); }
    }

    private void RefuseInThePast()
    {
        if (_moment is not null) { throw new ObjectStoreException(StorageFault.ReadOnly, $"The past of '{Location}' cannot be changed."); }
    }

    private void NoteSpace(Frame answer) => _measured = new(answer.Fields.ReadSpace(), Stopwatch.GetTimestamp());

    private sealed record Measured(StoreSpace Space, long At);
}
