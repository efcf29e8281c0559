using System.Buffers.Binary;
using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage;

namespace MountDedup.Engine.Reading.Objects;

internal delegate T RecordParser<out T>(ByteReader payload);

/// <summary>
/// Reads checked records from listed objects, from a copy or through parity if need be, and counts what it takes from packs and parity.
/// It asks for the <paramref name="freshState"/> only after a fault.
/// </summary>
internal sealed class ObjectReader(IObjectStore objects, RecordFrame frame, Func<StoreState> freshState, RemoteCache? cache = null)
{
    /// <summary>In place of a name: the pack as its stripe gives it.</summary>
    public const string ThroughParity = "its parity";

    private readonly Lock _lock = new();
    private readonly Dictionary<string, long> _lastReadEnds = [];

    /// <summary>Raised, on any thread, when a read has given the right bytes of a damaged object.</summary>
    public event Action<ListedObject>? Mended;

    /// <summary>Raised, on any thread, when nothing could give the bytes of a damaged object.</summary>
    public event Action<ListedObject>? Failed;

    public RecordFrame Frame => frame;

    public StripeReader Stripes => LazyInitializer.EnsureInitialized(ref field, () => new StripeReader(this));

    /// <summary>Objects that failed a read, in any copy. The writer looks into them, and reuses nothing from them meanwhile.</summary>
    public ConcurrentDictionary<ListedObject, bool> Suspects { get; } = new();

    public long PackBytesRead { get; private set; }

    /// <summary>Pack reads that did not go on from where the one before in that pack ended.</summary>
    public long Seeks { get; private set; }

    /// <summary>Ends an object with a record that can be found from the object's size alone.</summary>
    public static void WriteTrailer(ByteWriter writer, RecordFrame frame, RecordKind kind, ObjectId id, Action<ByteWriter> writePayload)
    {
        int start = RecordFrame.Begin(writer, kind);
        writer.Number(id.Value);
        writePayload(writer);
        frame.End(writer, start);
        writer.Fixed32((uint)(writer.Length - start));
    }

    public T ReadTrailer<T>(ListedObject listed, RecordKind kind, RecordParser<T> parse) =>
        FromAnyCopy(listed, name => ReadTrailer(listed, name, kind, parse));

    public T ReadTrailer<T>(ListedObject listed, string name, RecordKind kind, RecordParser<T> parse)
    {
        Span<byte> length = stackalloc byte[sizeof(int)];
        int end = listed.SizeBytes - length.Length;
        ByteReader.Require(end >= 0, "it is too small");
        Read(listed, name, end, length);
        int size = BinaryPrimitives.ReadInt32LittleEndian(length);
        ByteReader.Require(size >= 0 && size <= end, "its last record cannot be found");
        ByteReader payload = frame.Open(ReadBytes(listed, name, end - size, size), kind);
        ByteReader.Require(payload.Number() == listed.Id.Value, "it holds another object's content");
        return parse(payload);
    }

    /// <summary>The size that an object really has. Zero if it is missing.</summary>
    public long SizeOf(string name)
    {
        try { return objects.SizeOf(name); }
        catch (ObjectStoreException error) { return Explain(error) is DamagedDataException { MayPass: false } ? 0 : throw Explain(error); }
    }

    public T ReadRecord<T>(ListedObject listed, int offset, int size, RecordKind kind, RecordParser<T> parse) =>
        FromAnyCopy(listed, name => parse(frame.Open(ReadBytes(listed, name, offset, size), kind, new(listed.Id, offset))));

    /// <summary>Tries each name of the object until <paramref name="read"/> succeeds with one.</summary>
    public T FromAnyCopy<T>(ListedObject listed, Func<string, T> read)
    {
        IOException? failure = null;
        foreach (string name in listed.Names.Concat(LastResorts(listed)))
        {
            try
            {
                T result = read(name);
                // A writer that deletes an object may have got to one copy and not the other.
                if (failure is DamagedDataException && freshState().Lists(listed)) { Mended?.Invoke(listed); }
                return result;
            }
            catch (DamagedDataException error)
            {
                Suspects[listed] = true;
                Uncache(listed);
                failure ??= new DamagedDataException($"{name} in '{objects.Location}' is damaged: {error.Message}.", error);
            }
            catch (ObjectStoreException error)
            {
                // A copy that could not be asked may be sound, so this outweighs another's damage.
                failure = error;
            }
        }
        if (failure is DamagedDataException && listed.IsPack && Failed is { } failed && freshState().Lists(listed)) { failed(listed); }

        throw failure!;
    }

    /// <summary>What else may give a pack's bytes, when none of its own names does.</summary>
    public IEnumerable<string> LastResorts(ListedObject listed)
    {
        if (!listed.IsPack) { yield break; }
        StoreState state = freshState();
        if (listed.Kind == ObjectKind.PagePack && state.Settings is not null) { yield return listed.SpareName; }
        if (state.Stripes.Holds(listed.Id)) { yield return ThroughParity; }
    }

    /// <summary>For a writer: from now on, file contents too are kept as it stores them, and read from where they are kept.</summary>
    public void UseKeptPacks(StoreState state) => cache?.UseKeptPacks(state);

    /// <summary>Call with an object that has just been created, so that it need not be fetched back.</summary>
    public void Keep(ListedObject listed, ReadOnlySpan<byte> content) => cache?.Keep(listed, content);

    /// <summary>The next read of the object goes to the store itself.</summary>
    public void Uncache(ListedObject listed) => cache?.Forget(listed);

    /// <summary>
    /// Reads bytes that the caller must check. One that <paramref name="plansAhead"/> itself gets no more than it asks for.
    /// </summary>
    public void Read(ListedObject listed, string name, long offset, Span<byte> destination, bool plansAhead = false)
    {
        if (name == ThroughParity)
        {
            ReadThroughParity(listed, offset, destination);
            return;
        }
        try
        {
            if (cache is null || plansAhead) { objects.Read(name, offset, destination); }
            else { cache.Read(listed, name, offset, destination); }
        }
        catch (ObjectStoreException error)
        {
            throw Explain(error);
        }
        if (listed.IsMetadata) { return; }
        lock (_lock)
        {
            PackBytesRead += destination.Length;
            if (_lastReadEnds.GetValueOrDefault(name, -1) != offset) { Seeks++; }
            // A mount runs for months. Forgetting can only overstate the seeks.
            if (_lastReadEnds.Count > 10_000) { _lastReadEnds.Clear(); }
            _lastReadEnds[name] = offset + destination.Length;
        }
    }

    private void ReadThroughParity(ListedObject pack, long offset, Span<byte> destination)
    {
        Stripe stripe = freshState().Stripes.Of(pack.Id) ?? throw new DamagedDataException("it has no parity any more");
        while (true)
        {
            try
            {
                Stripes.Read(stripe, pack.Id, offset, destination);
                return;
            }
            catch (DamagedDataException)
            {
                // A writer may have replaced the stripe meanwhile.
                if (freshState().Stripes.Of(pack.Id) is not { } newer || newer.Id == stripe.Id) { throw; }
                stripe = newer;
            }
        }
    }

    private IOException Explain(ObjectStoreException error) => error.Fault switch
    {
        StorageFault.Unavailable => error,
        _ when Unplugged.Check(objects, error) is { } unplugged => unplugged,
        StorageFault.NotFound => new DamagedDataException("it is missing", error),
        StorageFault.TooShort => new DamagedDataException("it is cut short", error),
        _ => new DamagedDataException((error.InnerException ?? error).Message, error),
    };

    private byte[] ReadBytes(ListedObject listed, string name, int offset, int size)
    {
        ByteReader.Require((long)offset + size <= listed.SizeBytes, "a record lies outside it");
        byte[] bytes = GC.AllocateUninitializedArray<byte>(size);
        Read(listed, name, offset, bytes);
        return bytes;
    }
}
