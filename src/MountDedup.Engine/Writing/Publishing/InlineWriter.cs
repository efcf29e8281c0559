using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>
/// Publishes a small change to staging as one head that carries the new bytes, where packs, a map and an index would each cost their
/// own syncs. The pack writers keep those bytes, for the next full checkpoint. For one checkpoint at a time.
/// </summary>
internal sealed class InlineWriter(
    HeadLog log, Publisher publisher, PackWriter data, PackWriter pages, RecordFrame frame, StoreOptions options)
{
    // Every snapshot repeats all that is inline, and whoever opens the store holds it.
    private const int MaxHeadBytes = 256 << 10, MaxBytes = 1 << 20;

    /// <summary>What a writer that died has left. No pack writer has it.</summary>
    private InlinePiece[] Inherited =>
        [.. log.State.Inline.Pieces.Where(piece => piece.Start < publisher.FirstAddresses[Watermark.SpaceOf(piece.Start)])];

    /// <summary>False, with nothing done, if the change needs a full checkpoint.</summary>
    public bool TryPublish(Draft draft)
    {
        // A store without settings must stay one that release 0.1.0 can write.
        if (log.State.Settings is null || Inherited.Length > 0) { return false; }

        Extent newData = NewRange(data, AddressSpace.Data, draft), newPages = NewRange(pages, AddressSpace.Pages, draft);
        long newBytes = newData.Length + newPages.Length;
        if (newBytes > MaxHeadBytes || newBytes + log.State.Inline.Pieces.Sum(piece => piece.Range.Length) > MaxBytes) { return false; }

        publisher.Reserve(newData);
        publisher.Reserve(newPages);
        InlinePiece[] pieces = [new(newData.Start, data.CopyOf(newData)), new(newPages.Start, pages.CopyOf(newPages))];
        publisher.Publish(new Head { Draft = draft, Inline = new([.. pieces.Where(piece => piece.Bytes.Length > 0)]) }, [], []);
        return true;
    }

    /// <summary>Moves inherited bytes into packs. Call before a full checkpoint, which drops all that is inline.</summary>
    public void PackInherited()
    {
        if (Inherited is not { Length: > 0 } pieces) { return; }

        var packer = new Packer(publisher, frame, options);
        WrittenPack[]? written = null;
        try
        {
            foreach (IGrouping<AddressSpace, InlinePiece> space in pieces.GroupBy(piece => Watermark.SpaceOf(piece.Start)))
            {
                foreach (InlinePiece piece in space) { AddBlock(piece, packer); }

                packer.Flush();
            }

            written = packer.TakeWritten();
            publisher.Publish(new Head { Draft = log.State.Draft }, written, []);
        }
        catch (IOException)
        {
            publisher.Abandon((written ?? packer.TakeWritten()).Select(pack => pack.Listed));
            throw;
        }
    }

    private Extent NewRange(PackWriter writer, AddressSpace space, Draft draft)
    {
        long start = Math.Max(writer.FirstUnpublished(), log.State.Inline.EndIn(space));
        return Extent.Between(start, Math.Max(start, draft.End[space]));
    }

    private void AddBlock(InlinePiece piece, Packer packer)
    {
        ByteReader.Require(piece.Bytes.Length <= Block.NarrowBytes, "A head carries more bytes than a block can hold.");
        Block block = Block.RentEmpty();
        piece.Bytes.CopyTo(block.Extend(piece.Range));
        var record = new ByteWriter();
        block.Encode(record, frame, options.Compress);
        packer.Add(record.Written, block.Ranges);
        block.Return();
    }
}
