using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

/// <summary>A file's extents, keyed by the offset at which each ends: the first key above an offset is then the extent to read.</summary>
internal sealed class RecipeFormat() : NumberedPageFormat<FileExtent>(PageKind.Recipe)
{
    public static RecipeFormat Instance { get; } = new();

    public static void WriteExtents(ByteWriter writer, ReadOnlySpan<FileExtent> extents, long fileSize, ref AddressCursors cursors)
    {
        writer.Number(extents.Length);
        AddressCursors ahead = cursors;
        for (int i = 0; i < extents.Length; i++)
        {
            int cursor = ahead.NearestTo(extents[i].Address);
            writer.Number(((extents[i].Offset - (i > 0 ? extents[i - 1].EndOffset : 0)) << AddressCursors.Bits) + cursor);
            ahead.Advance(cursor, extents[i].Addresses);
        }
        foreach (FileExtent extent in extents) { writer.Number(extent.EndOffset == fileSize ? 0 : extent.Length); }
        foreach (FileExtent extent in extents)
        {
            int cursor = cursors.NearestTo(extent.Address);
            writer.Signed(extent.Address - cursors[cursor]);
            cursors.Advance(cursor, extent.Addresses);
        }
    }

    public static FileExtent[] ReadExtents(ref ByteReader reader, long fileSize, ref AddressCursors cursors)
    {
        var extents = new FileExtent[reader.Int(reader.Rest.Length / 3)];
        // Until the last column, an extent's address holds its cursor.
        foreach (ref FileExtent extent in extents.AsSpan())
        {
            (long hole, long cursor) = Math.DivRem(reader.Number(), AddressCursors.Count);
            extent = new FileExtent(hole, cursor, 0);
        }
        long end = 0;
        foreach (ref FileExtent extent in extents.AsSpan())
        {
            long offset = end + extent.Offset, length = reader.Number(fileSize - offset);
            extent = new FileExtent(offset, extent.Address, length == 0 ? fileSize - offset : length);
            end = extent.EndOffset;
        }
        foreach (ref FileExtent extent in extents.AsSpan())
        {
            int cursor = (int)extent.Address;
            extent = extent with { Address = cursors[cursor] + reader.Signed() };
            ByteReader.Require(
                extent is { Length: > 0, Address: >= 0 } && extent.Address <= Watermark.FirstPageAddress - extent.Length,
                "an extent is impossible");
            cursors.Advance(cursor, extent.Addresses);
        }
        return extents;
    }

    public override long KeyOf(FileExtent entry) => entry.EndOffset;

    public override int MaxBytes(FileExtent entry) => 30;

    public override IEnumerable<Extent> References(FileExtent entry) => [entry.Addresses];

    protected override void WriteEntries(ByteWriter writer, ReadOnlySpan<FileExtent> entries)
    {
        var cursors = default(AddressCursors);
        WriteExtents(writer, entries, FileContent.MaxSize, ref cursors);
    }

    protected override FileExtent[] ReadEntries(ref ByteReader reader)
    {
        var cursors = default(AddressCursors);
        return ReadExtents(ref reader, FileContent.MaxSize, ref cursors);
    }
}
