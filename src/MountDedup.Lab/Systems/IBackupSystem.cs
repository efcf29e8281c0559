using MountDedup.Lab.Inputs;

namespace MountDedup.Lab.Systems;

/// <summary>A design at work on real bytes. Versions are numbered from zero, in the order stored. For one thread at a time.</summary>
internal interface IBackupSystem : IDisposable
{
    /// <summary>A counter of the last restore's reads that did not go on from the one before.</summary>
    const string RestoreSeeks = "restoreSeeks";

    /// <summary>The content that it holds now, with no compression or metadata.</summary>
    long StoredBytes { get; }

    /// <summary>The memory that its index would take now.</summary>
    long IndexBytes { get; }

    /// <summary>Figures that not every system has.</summary>
    IReadOnlyDictionary<string, double> Counters { get; }

    /// <summary>It includes whatever the design does offline after each backup.</summary>
    StoreCost Store(Backup backup);

    /// <summary>Gives all of a version's bytes, in order, starting with an empty cache.</summary>
    RestoreCost Restore(int version, Action<ReadOnlySpan<byte>> output);

    /// <summary>Drops the oldest version that it has, reclaims, and returns the bytes that it moved to do so.</summary>
    long ForgetOldest();
}

/// <summary>
/// <paramref name="Lookups"/> and <paramref name="Updates"/> are the index's random reads and writes. <paramref name="RewrittenBytes"/>
/// are duplicates that were stored again, or that were moved afterwards, for the sake of the layout.
/// </summary>
internal readonly record struct StoreCost(long Lookups, long Updates, long RewrittenBytes);

/// <summary>A read is one container, or where there are none, a run of bytes of up to that size.</summary>
internal readonly record struct RestoreCost(long Reads, long BytesRead);
