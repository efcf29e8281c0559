using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>
/// Chooses how new blocks are compressed, by the store's setting and by how the ones before have fared, and encodes them. For any
/// number of threads: a race only changes a choice.
/// </summary>
internal sealed class BlockEncoder(HeadLog log, Publisher publisher, RecordFrame frame, StoreOptions options, AddressSpace space)
{
    private const int Samples = 32, SampleBytes = 256;

    // A sample cannot see random bytes that repeat, so every so many blocks are tried in full.
    private const int MaxSkippedInARow = 15;

    // Writing them and reading them back takes about 40 MB more.
    private const long MinMemoryForWideBlocks = 256 << 20;

    private readonly WidthTrial _trial = new();
    private volatile bool _lastHardlyCompressed;
    private int _skippedInARow;

    // Tree pages are read one at a time, and are few.
    private CompressionEffort Setting => space == AddressSpace.Data ? log.State.Settings?.Compression ?? default : default;

    private bool TriesWidths => space == AddressSpace.Data && options.Compress && Setting == default && !publisher.AwaitsUpgrade &&
        options.MemoryBytes >= MinMemoryForWideBlocks;

    public BlockStyle StyleFor(Placement placement)
    {
        if (Setting == CompressionEffort.Fast) { return BlockStyle.Fast; }

        if (Setting == CompressionEffort.Max) { return _lastHardlyCompressed ? BlockStyle.Usual : BlockStyle.Tight; }

        return placement == Placement.OfLargeFile && _trial.WideWins ? BlockStyle.Wide : BlockStyle.Usual;
    }

    public ByteWriter Encode(Block block)
    {
        ByteWriter record = RecordBuffers.Rent();
        bool skips = _lastHardlyCompressed && block is { Length: Block.NarrowBytes } && _skippedInARow < MaxSkippedInARow &&
            !SampleCompresses(block.Content);
        _skippedInARow = skips ? _skippedInARow + 1 : 0;
        block.Encode(record, frame, options.Compress && !skips);
        if (!block.IsSmall) { _lastHardlyCompressed = Block.HardlyCompresses(record.Length, block.Length); }

        return record;
    }

    /// <summary>Call with the encoded blocks in address order, one at a time.</summary>
    public void Learn(Block block, Placement placement, int storedBytes)
    {
        if (placement != Placement.OfLargeFile || block.RoomBytes > 0 || !TriesWidths) { return; }

        // It was begun under another setting.
        if (block.Style is not (BlockStyle.Usual or BlockStyle.Wide)) { return; }

        if (_trial.Gather(block, storedBytes)) { options.Start(_trial.Judge); }
    }

    private static bool SampleCompresses(ReadOnlySpan<byte> content)
    {
        Span<byte> sample = stackalloc byte[Samples * SampleBytes];
        for (int i = 0; i < Samples; i++) { content.Slice(i * (content.Length / Samples), SampleBytes).CopyTo(sample[(i * SampleBytes)..]); }

        Zstd zstd = Zstd.Contexts.Rent();
        bool gains = zstd.TryCompress(sample, stackalloc byte[sample.Length - 1], ZstdLevel.Usual, out _);
        Zstd.Contexts.Return(zstd);
        return gains;
    }
}
