using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>Reads the stored bytes that new ones are compared with.</summary>
internal sealed class BaseReader(HeadLog log, AddressReader addresses, FileReaders readers)
{
    /// <summary>Whether an address is newer than every version.</summary>
    public bool IsFresh(long address) => address >= (log.State.Highest?.End.Data ?? 0);

    /// <summary>Fills a window from the first extent on. False if some of the bytes are known to be damaged.</summary>
    public bool TryFill(List<FileExtent> extents, Span<byte> window)
    {
        if (!log.State.Damaged.IsEmpty && extents.Exists(extent => log.State.Damaged.Overlaps(extent.Addresses))) { return false; }
        addresses.Fill(extents, extents[0].Offset, window);
        return true;
    }

    public void Prefetch(IEnumerable<FileExtent> extents) => readers.Prefetch(extents);
}
