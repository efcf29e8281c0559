using System.Collections;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// Sums a large file's check from its parts as they are written, so that only the pieces which lie across parts are read back. For
/// any number of threads.
/// </summary>
internal sealed class PartialCheck(long fileBytes)
{
    private readonly Lock _lock = new();
    private readonly BitArray _isSummed = new((int)(fileBytes / ContentCheck.PieceBytes));

    public ulong Sum { get; private set; }

    /// <summary>It takes a bit for each piece, and a file that is mostly holes can have any number.</summary>
    public static bool Suits(FileContent content) => content.Size is >= 1 << 20 and < 1L << 44 && content.DataBytes >= content.Size / 16;

    public void Add(long offset, ReadOnlySpan<byte> bytes)
    {
        long first = (offset + ContentCheck.PieceBytes - 1) / ContentCheck.PieceBytes;
        long end = Math.Min((offset + bytes.Length) / ContentCheck.PieceBytes, _isSummed.Length);
        if (first >= end) { return; }

        long start = first * ContentCheck.PieceBytes;
        ulong sum = ContentCheck.Of(bytes.Slice((int)(start - offset), (int)(end - first) * ContentCheck.PieceBytes), start);
        lock (_lock)
        {
            Sum += sum;
            for (long piece = first; piece < end; piece++) { _isSummed[(int)piece] = true; }
        }
    }

    /// <summary>Once all parts have been added.</summary>
    public bool Lacks(long piece) => piece >= _isSummed.Length || !_isSummed[(int)piece];
}
