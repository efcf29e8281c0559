using System.Globalization;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage;

namespace MountDedup.Engine.Format.Heads;

/// <summary>A head as read, with its record.</summary>
internal sealed record StoredHead(Head Head, byte[] Record);

/// <summary>The objects under <c>heads/</c>: each head and its copy.</summary>
internal sealed class HeadFiles(IObjectStore objects, RecordFrame frame)
{
    private const string Folder = "heads";

    public static string NameOf(long sequence) => string.Create(CultureInfo.InvariantCulture, $"{Folder}/{sequence:d12}");

    public static string CopyNameOf(long sequence) => NameOf(sequence) + ListedObject.CopySuffix;

    /// <summary>The sequence numbers present, each with whether its copy is.</summary>
    public SortedDictionary<long, bool> List()
    {
        var found = new SortedDictionary<long, bool>();
        foreach (string name in objects.List(Folder))
        {
            ReadOnlySpan<char> digits = Path.GetFileNameWithoutExtension(name.AsSpan());
            if (!long.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out long sequence)) { continue; }
            if (name == CopyNameOf(sequence)) { found[sequence] = true; }
            else if (name == NameOf(sequence)) { found.TryAdd(sequence, false); }
        }
        return found;
    }

    /// <summary>Null if neither the head nor its copy is sound.</summary>
    public StoredHead? TryRead(long sequence)
    {
        try
        {
            return TryRead(sequence, NameOf(sequence)) ?? TryRead(sequence, CopyNameOf(sequence));
        }
        catch (ObjectStoreException)
        {
            // A failing disk says nothing of what the head held, so only a sound copy gets past it.
            if (TryRead(sequence, CopyNameOf(sequence)) is { } copy) { return copy; }
            throw;
        }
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
    public void Create(StoredHead stored)
    {
        objects.Create(NameOf(stored.Head.Sequence), stored.Record);
        objects.Create(CopyNameOf(stored.Head.Sequence), stored.Record);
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

    /// <summary>Writes again whichever of a head's two objects is missing or damaged.</summary>
    public void RestoreTwin(long sequence)
    {
        string[] names = [NameOf(sequence), CopyNameOf(sequence)];
        StoredHead?[] twins = ReadTwins(sequence);
        int lost = Array.IndexOf(twins, null);
        if (lost < 0 || twins[1 - lost] is not { } sound) { return; }
        objects.Delete(names[lost]);
        objects.Create(names[lost], sound.Record);
    }

    public bool IsWhole(long sequence) => !ReadTwins(sequence).Contains(null);

    public void Delete(long sequence)
    {
        objects.Delete(NameOf(sequence));
        objects.Delete(CopyNameOf(sequence));
    }

    private StoredHead?[] ReadTwins(long sequence) => [.. new[] { NameOf(sequence), CopyNameOf(sequence) }.Select(name =>
    {
        try { return TryRead(sequence, name); }
        catch (ObjectStoreException error) when (error.Fault != StorageFault.Unavailable) { return null; }
    })];

    private StoredHead? TryRead(long sequence, string name)
    {
        try
        {
            byte[] record = objects.ReadAll(name, ListedObject.MaxSizeBytes);
            Head head = Head.Decode(frame.Open(record, RecordKind.Head));
            return head.Sequence == sequence ? new(head, record) : null;
        }
        catch (Exception error) when (
            error is DamagedDataException or ObjectStoreException { Fault: StorageFault.NotFound or StorageFault.TooShort })
        {
            return null;
        }
    }
}
