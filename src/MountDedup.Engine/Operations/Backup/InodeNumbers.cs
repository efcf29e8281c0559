using System.Collections.Concurrent;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>What a filesystem's inode numbers are worth.</summary>
internal enum Numbering
{
    /// <summary>A file keeps its number, but another may have the same.</summary>
    Doubtful,

    /// <summary>A file keeps its number, and no other has it meanwhile.</summary>
    Unique,

    /// <summary>Numbers are given out as files are met, and differ at each mount.</summary>
    MadeUp,
}

/// <summary>Asks each filesystem once, and only when an answer is needed. For any number of threads.</summary>
internal sealed class InodeNumbers
{
    private readonly ConcurrentDictionary<ulong, Numbering> _ofDevice = new();

    public Numbering Of(SourceEntry entry) =>
        _ofDevice.GetOrAdd(entry.Status.Device, static (_, entry) => SourceFilesystem.NumberingAt(entry.Path, entry.Status.Device), entry);
}
