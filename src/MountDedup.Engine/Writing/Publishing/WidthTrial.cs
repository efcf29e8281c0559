using MountDedup.Engine.Basics;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>
/// Finds out whether large files are worth wide blocks, which make a random read eight times as dear. Now and then it takes a wide
/// block's worth of what was stored one way, and compresses it the other way too.
/// </summary>
internal sealed class WidthTrial
{
    private const double MaxShareToWin = 0.88;

    // The pause doubles for as long as the verdict stays, so that a long stream spends about 2% of its compression on trials.
    private const long MinPauseBytes = 16 << 20, MaxPauseBytes = 256 << 20;

    private long _pauseBytes = MinPauseBytes, _bytesUntilNext;
    private Block? _sample;
    private int _storedBytes;
    private bool _wasStoredWide;
    private volatile bool _isJudging, _wideWins;

    public bool WideWins => _wideWins;

    /// <summary>Takes full blocks in order, one at a time. When it returns true, have <see cref="Judge"/> run on any thread.</summary>
    public bool Gather(Block block, int storedBytes)
    {
        if (_isJudging) { return false; }

        _bytesUntilNext -= block.Length;
        bool isWide = block.Style == BlockStyle.Wide;
        if (_bytesUntilNext >= 0) { return false; }

        _sample ??= Block.RentEmpty(BlockStyle.Wide);
        if (isWide || _sample.Length == 0)
        {
            _sample.Clear();
            _storedBytes = 0;
        }

        block.Content.CopyTo(_sample.Extend(new(_sample.Length, block.Length)));
        _storedBytes += storedBytes;
        _wasStoredWide = isWide;
        _isJudging = _sample.RoomBytes == 0;
        return _isJudging;
    }

    public void Judge()
    {
        Block sample = _sample!;
        long wideBytes = _wasStoredWide ? _storedBytes : CompressedBytes(sample.Content, Block.WideBytes, ZstdLevel.FarSighted);
        long narrowBytes = _wasStoredWide ? CompressedBytes(sample.Content, Block.NarrowBytes, ZstdLevel.Usual) : _storedBytes;
        sample.Return();

        bool wideWins = wideBytes <= MaxShareToWin * narrowBytes;
        _pauseBytes = wideWins == _wideWins ? Math.Min(2 * _pauseBytes, MaxPauseBytes) : MinPauseBytes;
        _bytesUntilNext = _pauseBytes;
        _wideWins = wideWins;
        _sample = null;
        _isJudging = false;
    }

    private static long CompressedBytes(ReadOnlySpan<byte> content, int blockBytes, ZstdLevel level)
    {
        using var target = new NativeBuffer(blockBytes);
        Zstd zstd = Zstd.Contexts.Rent();
        long bytes = 0;
        for (int start = 0; start < content.Length; start += blockBytes)
        {
            bytes += zstd.TryCompress(content.Slice(start, blockBytes), target.Span, level, out int written) ? written : blockBytes;
        }

        Zstd.Contexts.Return(zstd);
        return bytes;
    }
}
