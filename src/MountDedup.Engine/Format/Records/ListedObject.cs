using System.Globalization;
using MountDedup.Engine.Basics;
using MountDedup.Storage;

namespace MountDedup.Engine.Format.Records;

/// <summary>Names an object: its writer's epoch, then a count within that epoch. Later objects have higher ids.</summary>
internal readonly record struct ObjectId(long Value) : IComparable<ObjectId>
{
    public ObjectId(int epoch, uint serial)
        : this(((long)epoch << 32) | serial)
    {
    }

    public int Epoch => (int)(Value >> 32);

    /// <summary>The number of the folder in which a pack with this id lies.</summary>
    public byte Folder => (byte)Value;

    /// <summary>Reads the id from the name of an object or of its copy.</summary>
    public static bool TryParseName(string name, out ObjectId id)
    {
        string digits = name[(name.LastIndexOf('/') + 1)..].Replace(ListedObject.CopySuffix, "", StringComparison.Ordinal);
        bool parsed = long.TryParse(digits, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out long value);
        id = new ObjectId(value);
        return parsed && value > 0 && digits == id.ToString();
    }

    public int CompareTo(ObjectId other) => Value.CompareTo(other.Value);

    public override string ToString() => Value.ToString("x16", CultureInfo.InvariantCulture);
}

internal enum ObjectKind : byte
{
    DataPack = 1,
    PagePack = 2,
    Map = 3,
    Index = 4,
    Live = 5,

    /// <summary>Heads list these only as parts of stripes.</summary>
    Parity = 6,

    /// <summary>Heads list these in fields of their own.</summary>
    Roster = 7,
}

/// <summary>An object as heads list it. A pack has <paramref name="ContentBytes"/> addresses, all within <paramref name="Span"/>.</summary>
internal sealed record ListedObject(ObjectKind Kind, ObjectId Id, int SizeBytes, long ContentBytes = 0, Extent Span = default)
{
    public const string CopySuffix = ".copy";
    public const int MaxSizeBytes = 1 << 30;

    private const byte WideFlag = 16, TightFlag = 32;

    public static IReadOnlyList<string> Folders { get; } = ["packs", "maps", "index", "live", "parity"];

    public static IReadOnlyList<string> RosterFolders { get; } = ["rosters", Spare.Of("rosters")];

    /// <summary>Whether a pack may have wide or tight blocks, which release 0.1.0 cannot read.</summary>
    public bool HasWideBlocks { get; init; }

    /// <summary>Whether a pack has been compressed as tightly as it ever will be.</summary>
    public bool IsTight { get; init; }

    public bool IsPack => Kind is ObjectKind.DataPack or ObjectKind.PagePack;

    public bool IsMetadata => Kind is ObjectKind.Map or ObjectKind.Index or ObjectKind.Live;

    public string Name => Kind switch
    {
        ObjectKind.Map => $"maps/{Id}",
        ObjectKind.Index => $"index/{Id}",
        ObjectKind.Live => $"live/{Id}",
        ObjectKind.Parity => $"parity/{Id}",
        ObjectKind.Roster => $"rosters/{Id}",
        _ => PackName(Id),
    };

    /// <summary>
    /// Tree pages cannot be rebuilt from anything else, and one of them can name many files, so they are stored twice. A roster has no
    /// parity, so it is stored three times.
    /// </summary>
    public string[] Names => Kind switch
    {
        ObjectKind.PagePack => [Name, Name + CopySuffix],
        ObjectKind.Roster => [Name, Name + CopySuffix, Spare.Of(Name)],
        _ => [Name],
    };

    /// <summary>Where a pack of tree pages has a third copy, if parity does not cover it.</summary>
    public string SpareName => Spare.Of($"packs/{Id}");

    /// <summary>The room that all copies take.</summary>
    public long StoredBytes => (long)SizeBytes * (Kind is ObjectKind.PagePack or ObjectKind.Roster ? Names.Length : 1);

    public static ListedObject Decode(ref ByteReader reader)
    {
        byte flagged = reader.Byte();
        var kind = (ObjectKind)(flagged & ~(WideFlag | TightFlag));
        if (kind is < ObjectKind.DataPack or > ObjectKind.Live) { throw new NewerFormatException($"objects of kind {(int)kind}"); }
        return new(kind, new ObjectId(reader.Number()), reader.Int(MaxSizeBytes), reader.Number(), reader.Extent())
        {
            HasWideBlocks = (flagged & WideFlag) != 0,
            IsTight = (flagged & TightFlag) != 0,
        };
    }

    public static string PackName(ObjectId id) => $"packs/{id.Folder:x2}/{id}";

    public static ObjectKind PackKind(AddressSpace space) => space == AddressSpace.Data ? ObjectKind.DataPack : ObjectKind.PagePack;

    /// <summary>Merging small objects is never worth the last of the disk.</summary>
    public static long MaxMergeBytes(IObjectStore objects) => Math.Min(objects.GetSpace().AvailableBytes / 4, MaxSizeBytes / 2);

    /// <summary>
    /// The newest of <paramref name="tiers"/> that a new object of the given size should take in. Sizes then at least
    /// double from each object to the one before, so there are few, and each byte is rewritten only a few times.
    /// </summary>
    public static ListedObject[] TiersToMerge(IReadOnlyList<ListedObject> tiers, long newBytes, long maxBytes)
    {
        int first = tiers.Count;
        while (first > 0 && tiers[first - 1].SizeBytes <= 2 * newBytes && tiers[first - 1].SizeBytes + newBytes <= maxBytes)
        {
            newBytes += tiers[--first].SizeBytes;
        }
        return [.. tiers.Skip(first)];
    }

    public void Encode(ByteWriter writer)
    {
        writer.Byte((byte)((byte)Kind | (HasWideBlocks ? WideFlag : 0) | (IsTight ? TightFlag : 0)));
        writer.Number(Id.Value);
        writer.Number(SizeBytes);
        writer.Number(ContentBytes);
        writer.Extent(Span);
    }
}
