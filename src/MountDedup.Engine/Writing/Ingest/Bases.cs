using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Writing.Index;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>Stored bytes in some order, which new bytes may resemble.</summary>
internal interface IBase
{
    /// <summary>Adds the parts of its extents that lie between two offsets to a list, in order.</summary>
    void CopyExtents(long from, long to, List<FileExtent> into);
}

/// <summary>A guess that the file's bytes at an offset resemble the base's at that offset plus <paramref name="Shift"/>.</summary>
internal readonly record struct Lead(IBase Base, long Shift);

/// <summary><paramref name="extentsAfter"/> gives a file's extents that end after an offset.</summary>
internal sealed class FileBase(Func<long, IEnumerable<FileExtent>> extentsAfter) : IBase
{
    public void CopyExtents(long from, long to, List<FileExtent> into)
    {
        foreach (FileExtent extent in extentsAfter(from))
        {
            if (extent.Offset >= to) { return; }
            into.Add(extent.Clip(from, to));
        }
    }
}

/// <summary>The chunks that were stored before and after those of an index segment, whose first byte has offset zero.</summary>
internal sealed class NeighbourBase(ChunkIndex index, IndexSegment segment, bool isFresh) : IBase
{
    private IndexSegment _segment = segment;
    private long _start;

    /// <summary>Whether they were stored since the newest version.</summary>
    public bool IsFresh => isFresh;

    public void CopyExtents(long from, long to, List<FileExtent> into)
    {
        while (from < _start && index.Segment(_segment.Number - 1) is { } before)
        {
            _segment = before;
            _start -= before.TotalBytes;
        }
        while (true)
        {
            long end = _start + _segment.TotalBytes;
            _segment.CopyExtents(from - _start, Math.Min(to, end) - _start, _start, into);
            if (to <= end || index.Segment(_segment.Number + 1) is not { } after) { return; }
            _segment = after;
            _start = end;
        }
    }
}
