using MountDedup.Engine.Addresses;
using MountDedup.Engine.Format;

namespace MountDedup.Engine.Trees;

/// <summary>A file's extents, keyed by the offset at which each ends: the first key above an offset is then the extent to read.</summary>
internal sealed class RecipeFormat() : NumberedPageFormat<FileExtent>(PageKind.Recipe)
{
    public static RecipeFormat Instance { get; } = new();

    public static void WriteExtents(ByteWriter writer, ReadOnlySpan<FileExtent> extents, long fileSize, ref long addressEnd)
    {
        writer.Number(extents.Length);
        for (int i = 0; i < extents.Length; i++) { writer.Number(extents[i].Offset - (i > 0 ? extents[i - 1].EndOffset : 0)); }
        foreach (FileExtent extent in extents) { writer.Number(extent.EndOffset == fileSize ? 0 : extent.Length); }
        foreach (FileExtent extent in extents)
        {
            writer.Signed(extent.Address - addressEnd);
            addressEnd = extent.Addresses.End;
        }
    }

    public static FileExtent[] ReadExtents(ref ByteReader reader, long fileSize, ref long addressEnd)
    {
        var extents = new FileExtent[reader.Int(reader.Rest.Length / 3)];
        foreach (ref FileExtent extent in extents.AsSpan()) { extent = new FileExtent(reader.Number(fileSize), 0, 0); }
        long end = 0;
        foreach (ref FileExtent extent in extents.AsSpan())
        {
            long offset = end + extent.Offset, length = reader.Number(fileSize - offset);
            extent = new FileExtent(offset, 0, length == 0 ? fileSize - offset : length);
            end = extent.EndOffset;
        }
        foreach (ref FileExtent extent in extents.AsSpan())
        {
            extent = extent with { Address = addressEnd + reader.Signed() };
            ByteReader.Require(
                extent.Length > 0 && extent.Address >= 0 &&
                    extent.Address <= Watermark.FirstPageAddress - extent.Length, "an extent is impossible");
            addressEnd = extent.Addresses.End;
        }
        return extents;
    }

    public override long KeyOf(FileExtent entry) => entry.EndOffset;

    public override int MaxBytes(FileExtent entry) => 30;

    public override IEnumerable<Extent> References(FileExtent entry) => [entry.Addresses];

    protected override void WriteEntries(ByteWriter writer, ReadOnlySpan<FileExtent> entries)
    {
        long addressEnd = 0;
        WriteExtents(writer, entries, FileContent.MaxSize, ref addressEnd);
    }

    protected override FileExtent[] ReadEntries(ref ByteReader reader)
    {
        long addressEnd = 0;
        return ReadExtents(ref reader, FileContent.MaxSize, ref addressEnd);
    }
}
