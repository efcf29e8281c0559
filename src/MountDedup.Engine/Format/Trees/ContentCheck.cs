using System.IO.Hashing;

namespace MountDedup.Engine.Format.Trees;

/// <summary>
/// A file's check is the sum of the checks of its fixed pieces. It owes nothing to chunking, so it catches the engine's
/// own mistakes, and an edit changes only the terms of the pieces that it touches.
/// </summary>
internal static class ContentCheck
{
    public const int PieceBytes = 64 << 10;

    /// <summary>Zeros at a piece's end are left out, so holes and growth by truncation add nothing.</summary>
    public static ulong OfPiece(long index, ReadOnlySpan<byte> piece)
    {
        int length = piece.LastIndexOfAnyExcept((byte)0) + 1;
        return length == 0 ? 0 : XxHash3.HashToUInt64(piece[..length], index);
    }

    /// <summary>The sum for bytes that start where a piece does.</summary>
    public static ulong Of(ReadOnlySpan<byte> bytes, long offset = 0)
    {
        ulong sum = 0;
        for (int at = 0; at < bytes.Length; at += PieceBytes)
        {
            sum += OfPiece((offset + at) / PieceBytes, bytes.Slice(at, Math.Min(PieceBytes, bytes.Length - at)));
        }
        return sum;
    }

    /// <summary>The indexes of the pieces that ascending extents touch between two offsets. Other pieces are all zeros.</summary>
    public static IEnumerable<long> PiecesWithData(IEnumerable<FileExtent> extents, long from, long to)
    {
        long next = 0;
        foreach (FileExtent extent in extents.TakeWhile(extent => extent.Offset < to).Select(extent => extent.Clip(from, to)))
        {
            for (next = Math.Max(next, extent.Offset / PieceBytes); next * PieceBytes < extent.EndOffset; next++) { yield return next; }
        }
    }
}
