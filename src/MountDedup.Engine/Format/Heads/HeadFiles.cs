using System.Globalization;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage;

namespace MountDedup.Engine.Format.Heads;

/// <summary>A head as read, with its record, and the name that it was read from, if any.</summary>
internal sealed record StoredHead(Head Head, byte[] Record, string? Name = null);

/// <summary>The objects under <c>heads/</c>, which are each head and its copy, and their spares.</summary>
internal sealed class HeadFiles(IObjectStore objects, RecordFrame frame)
{
    private const string Folder = ObjectStores.HeadFolder;

    /// <summary>A place that is redundant seldom has spares, and looking for them costs a request each time.</summary>
    public bool ReadsSpares { get; set; } = !objects.IsRedundant;

    public static string NameOf(long sequence) => string.Create(CultureInfo.InvariantCulture, $"{Folder}/{sequence:d12}");

    public static string CopyNameOf(long sequence) => NameOf(sequence) + ListedObject.CopySuffix;

    public static string SpareNameOf(long sequence) => Spare.Of(NameOf(sequence));

    /// <summary>The sequence numbers present, each with whether a copy is.</summary>
    public SortedDictionary<long, bool> List()
    {
        if (!ReadsSpares) { return ListTwins(); }

        SortedDictionary<long, bool> found = [];
        long[] spares = [];
        objects.Together(() => found = ListTwins(), () => spares = ListSpares());
        foreach (long sequence in spares) { found[sequence] = true; }

        return found;
    }

    /// <summary>As <see cref="List"/>, without the spares.</summary>
    public SortedDictionary<long, bool> ListTwins()
    {
        var found = new SortedDictionary<long, bool>();
        foreach (string name in objects.List(Folder))
        {
            if (SequenceOf(name) is not { } sequence) { continue; }
            if (name == CopyNameOf(sequence)) { found[sequence] = true; }
            else { found.TryAdd(sequence, false); }
        }
        return found;
    }

    public long[] ListSpares() => [.. objects.List(Spare.Of(Folder)).Select(Spare.Original)
        .Where(name => !name.EndsWith(ListedObject.CopySuffix, StringComparison.Ordinal)).Select(SequenceOf).OfType<long>()];

    /// <summary>Null if no copy of the head is sound.</summary>
    public StoredHead? TryRead(long sequence)
    {
        ObjectStoreException? failure = null;
        string[] names = ReadsSpares ? [.. TwinsOf(sequence), SpareNameOf(sequence)] : TwinsOf(sequence);
        foreach (string name in names)
        {
            try
            {
                if (TryRead(sequence, name) is { } stored) { return stored; }
            }
            catch (ObjectStoreException error)
            {
                // A failing disk says nothing of what the head held, so only a sound copy gets past it.
                failure ??= error;
            }
        }
        return failure is null ? null : throw failure;
    }

    /// <summary>
    /// Heads of this store that belong to another history: under names that no writer gives, as a sync program leaves them, or after a
    /// head that they do not follow from.
    /// </summary>
    public List<(string Name, Head Head)> FindRivals()
    {
        List<(string, Head)> rivals = [];
        foreach (string name in objects.List(Folder).Where(name => SequenceOf(name) is null).Order(StringComparer.Ordinal))
        {
            if (TryRead(name) is not { } other) { continue; }
            if (!other.Record.AsSpan().SequenceEqual(TryRead(other.Head.Sequence)?.Record)) { rivals.Add((name, other.Head)); }
        }
        StoredHead? before = null;
        foreach (StoredHead stored in ListTwins().Keys.Select(TryReadEitherTwin).OfType<StoredHead>())
        {
            bool isNext = stored.Head.ParentHash is not null && stored.Head.Sequence - 1 == before?.Head.Sequence;
            if (isNext && !Head.HashOf(before!.Record).AsSpan().SequenceEqual(stored.Head.ParentHash))
            {
                rivals.Add((NameOf(stored.Head.Sequence), stored.Head));
            }

            before = stored;
        }

        return rivals;
    }

    /// <summary>Zero if no head is sound.</summary>
    public long HighestSound() => List().Keys.Reverse().FirstOrDefault(sequence => TryRead(sequence) is not null);

    public StoredHead Encode(Head head)
    {
        var writer = new ByteWriter();
        frame.Write(writer, RecordKind.Head, head.Encode);
        // A head that cannot be read back would lock everyone out, so it must never be written.
        Head.Decode(frame.Open(writer.Written, RecordKind.Head));
        return new(head, writer.Written.ToArray());
    }

    /// <summary>Creating the first object is the commit point: it fails if another writer has taken the number.</summary>
    public void Create(StoredHead stored) => objects.CreateCopies(TwinsOf(stored.Head.Sequence), stored.Record);

    /// <summary>
    /// Returns at the commit point. The copy's bytes go to the disk meanwhile, and get their name after it. The task says whether they did.
    /// </summary>
    public Task<bool> CreateWithLateCopy(StoredHead stored, TaskScheduler scheduler)
    {
        Task<BegunObject?> copying = Task.Factory.StartNew(TryBegin, CancellationToken.None, TaskCreationOptions.None, scheduler);
        try
        {
            objects.Create(NameOf(stored.Head.Sequence), stored.Record);
        }
        catch
        {
            copying.Result?.Abandon();
            throw;
        }
        return copying.ContinueWith(begun => TryFinish(begun.Result), CancellationToken.None, TaskContinuationOptions.None, scheduler);

        BegunObject? TryBegin()
        {
            try { return objects.BeginCreating(CopyNameOf(stored.Head.Sequence), stored.Record); }
            catch (ObjectStoreException) { return null; }
        }

        static bool TryFinish(BegunObject? copy)
        {
            try
            {
                copy?.Finish();
                return copy is not null;
            }
            catch (ObjectStoreException)
            {
                return false;
            }
        }
    }

    /// <summary>For a head whose writing failed: says whether its number now has that very head, and not another writer's.</summary>
    public bool TryComplete(StoredHead stored)
    {
        try
        {
            objects.Create(NameOf(stored.Head.Sequence), stored.Record);
            return true;
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.AlreadyExists)
        {
            return TryRead(stored.Head.Sequence, NameOf(stored.Head.Sequence)) is { } present &&
                present.Record.AsSpan().SequenceEqual(stored.Record);
        }
    }

    /// <summary>Writes again whichever of a head's two objects is missing or damaged, passing over names known to be sound.</summary>
    public void RestoreTwin(long sequence, IEnumerable<string> soundNames)
    {
        string[] lost = [.. TwinsOf(sequence).Except(soundNames).Where(name => !IsSound(sequence, name))];
        if (lost.Length == 0 || TryRead(sequence) is not { } sound) { return; }
        foreach (string name in lost)
        {
            objects.Delete(name);
            objects.Create(name, sound.Record);
        }
    }

    /// <summary>
    /// Gives the heads from the first to the last a spare each, the newest last, and then deletes the spares of older ones.
    /// </summary>
    public void KeepSpares(long first, long last)
    {
        long[] present = ListSpares();
        foreach (long sequence in Enumerable.Sequence(first, last, 1).Except(present))
        {
            if (TryRead(sequence) is { } sound) { objects.Create(SpareNameOf(sequence), sound.Record); }
        }
        objects.ForEach(present.Where(sequence => sequence < first).Select(SpareNameOf), objects.Delete);
    }

    public bool IsWhole(long sequence) => TwinsOf(sequence).All(name => IsSound(sequence, name));

    public bool HasSoundSpare(long sequence) => IsSound(sequence, SpareNameOf(sequence));

    public void Delete(params IEnumerable<long> sequences) => objects.DeleteAll(sequences.SelectMany(TwinsOf));

    private static string[] TwinsOf(long sequence) => [NameOf(sequence), CopyNameOf(sequence)];

    private static long? SequenceOf(string name)
    {
        ReadOnlySpan<char> digits = Path.GetFileNameWithoutExtension(name.AsSpan());
        bool isNumber = long.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out long sequence);
        return isNumber && TwinsOf(sequence).Contains(name) ? sequence : null;
    }

    private StoredHead? TryReadEitherTwin(long sequence) =>
        TwinsOf(sequence).FirstOrDefault(name => IsSound(sequence, name)) is { } name ? TryRead(sequence, name) : null;

    private bool IsSound(long sequence, string name)
    {
        try { return TryRead(sequence, name) is not null; }
        catch (ObjectStoreException error) when (error.Fault != StorageFault.Unavailable) { return false; }
    }

    private StoredHead? TryRead(long sequence, string name) =>
        TryRead(name) is { } stored && stored.Head.Sequence == sequence ? stored : null;

    private StoredHead? TryRead(string name)
    {
        try
        {
            byte[] record = objects.ReadAll(name, ListedObject.MaxSizeBytes);
            return new(Head.Decode(frame.Open(record, RecordKind.Head)), record, name);
        }
        catch (Exception error) when (UnreadableCopy.IsShownBy(error))
        {
            return null;
        }
    }
}
