using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>A durable pack, and the entries that the map needs for it.</summary>
internal sealed record WrittenPack(ListedObject Listed, MapEntry[] Entries)
{
    public static WrittenPack Of(ObjectId id, int sizeBytes, MapEntry[] entries)
    {
        var span = Extent.Between(entries.Min(entry => entry.Range.Start), entries.Max(entry => entry.Range.End));
        ObjectKind kind = ListedObject.PackKind(Watermark.SpaceOf(span.Start));
        var listed = new ListedObject(kind, id, sizeBytes, entries.Sum(entry => entry.Range.Length), span)
        {
            HasWideBlocks = entries.AggregateBy(entry => entry.Block, 0L, (bytes, entry) => bytes + entry.Range.Length)
                .Any(block => block.Value > Block.NarrowBytes),
        };
        return new(listed, entries);
    }
}
