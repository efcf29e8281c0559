using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// An entry on this machine, as it was when it was compared. A backup would call it <paramref name="Name"/>, and the system calls it
/// <paramref name="RealName"/>.
/// </summary>
internal sealed record LiveEntry(byte[] Name, byte[] RealName, NodeType Type, long Size, Timestamp Modified)
{
    public bool IsStill(ExistingFile found) => (found.Type, found.Size, found.Modified) == (Type, Size, Modified);
}

/// <summary>What has become of one path of a version on this machine. It leads only to the paths below it that differ.</summary>
internal sealed class Difference(byte[] name)
{
    private static readonly Difference Same = new([]), Missing = new([]) { Change = PathChange.Removed };

    private Dictionary<byte[], Difference>? _below;

    public byte[] Name => name;

    /// <summary>Null if only something below it differs, or it has to stay for the sake of what is below it.</summary>
    public PathChange? Change { get; set; }

    public LiveEntry? Live { get; init; }

    /// <summary>The version has nothing of that name.</summary>
    public bool IsExtra { get; init; }

    /// <summary>A restore must touch neither it nor anything below it.</summary>
    public bool IsLeftAlone { get; init; }

    /// <summary>It is in the way, and not even overwriting replaces it.</summary>
    public bool IsBlocked { get; set; }

    public IReadOnlyCollection<Difference> Below => _below?.Values ?? (IReadOnlyCollection<Difference>)[];

    /// <summary>Nothing is here of what the version has below it.</summary>
    public bool LacksAllBelow => Change is PathChange.Removed or PathChange.Modified;

    public void Add(Difference entry) => (_below ??= new(ByteOrder.Instance))[entry.Name] = entry;

    public void Remove(byte[] entry) => _below?.Remove(entry);

    /// <summary>For an entry that the version has.</summary>
    public Difference Of(byte[] entry) => _below?.GetValueOrDefault(entry) ?? (LacksAllBelow ? Missing : Same);

    /// <summary>Whether a restore would delete or replace this or anything below it, or set its attributes.</summary>
    public bool Loses(bool overwrite)
    {
        if (IsBlocked) { return false; }
        bool isReplaced = overwrite && Change is PathChange.Modified or PathChange.Metadata;
        return isReplaced || Change == PathChange.Added || Below.Any(entry => entry.Loses(overwrite));
    }

    /// <summary>The entries below it that a restore would change in any way, by their names on this machine.</summary>
    public PathTree Touched(bool overwrite, PathTree? into = null)
    {
        into ??= new();
        foreach (Difference entry in Below.Where(entry => entry.IsTouched(overwrite)))
        {
            entry.Touched(overwrite, into.Add(entry.Live?.Name ?? entry.Name));
        }
        return into;
    }

    private bool IsTouched(bool overwrite) => Change switch
    {
        _ when IsBlocked => false,
        PathChange.Added or PathChange.Removed => true,
        not null when overwrite => true,
        _ => Below.Any(entry => entry.IsTouched(overwrite)),
    };
}
