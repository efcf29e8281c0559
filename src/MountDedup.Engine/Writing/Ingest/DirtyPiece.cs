using System.Numerics;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>One piece of a file in memory, with a mark on each sector that has been written.</summary>
internal sealed class DirtyPiece
{
    public const int CellBytes = 8 * SectorBytes;

    // Also the least that a write can cost, which keeps tiny writes from shredding a recipe.
    private const int SectorBytes = ContentCheck.PieceBytes / 64;

    private static readonly Pool<DirtyPiece> Pool = new(() => new DirtyPiece(), 256);

    private readonly byte[] _buffer = GC.AllocateUninitializedArray<byte>(ContentCheck.PieceBytes);
    private ulong _dirtySectors;
    private int _length, _writtenBytes;

    /// <summary>The piece's bytes. Any after these are zeros.</summary>
    public Span<byte> Bytes => _buffer.AsSpan(0, _length);

    /// <summary>The caller fills <see cref="Bytes"/>.</summary>
    public static DirtyPiece Rent(int length)
    {
        DirtyPiece piece = Pool.Rent();
        piece._length = length;
        piece._dirtySectors = 0;
        piece._writtenBytes = 0;
        return piece;
    }

    public void Return() => Pool.Return(this);

    /// <summary>Whether enough has been written, in whatever order, to fill the piece from an offset to its end.</summary>
    public bool IsFilledFrom(long offset) =>
        _length == ContentCheck.PieceBytes && _dirtySectors >> 63 == 1 && offset + _writtenBytes >= ContentCheck.PieceBytes;

    public void Write(int offset, ReadOnlySpan<byte> bytes)
    {
        int end = offset + bytes.Length;
        if (offset > _length) { _buffer.AsSpan(_length..offset).Clear(); }
        bytes.CopyTo(_buffer.AsSpan(offset));
        _length = Math.Max(_length, end);
        _dirtySectors |= Sectors(offset, end);
        _writtenBytes = Math.Min(_writtenBytes + bytes.Length, ContentCheck.PieceBytes);
    }

    public bool IsPartlyWritten(int cell)
    {
        ulong written = _dirtySectors & SectorsOf(cell);
        return written != 0 && written != SectorsOf(cell);
    }

    public void MarkWritten(int cell) => _dirtySectors |= SectorsOf(cell);

    public void MarkAllWritten() => _dirtySectors = _length == 0 ? 0 : Sectors(0, _length);

    public void Read(int offset, Span<byte> destination)
    {
        ReadOnlySpan<byte> present = Bytes[Math.Min(offset, _length)..Math.Min(offset + destination.Length, _length)];
        present.CopyTo(destination);
        destination[present.Length..].Clear();
    }

    /// <summary>Hands each run of written sectors to the stream.</summary>
    public void AppendTo(ChunkStream stream, long pieceOffset)
    {
        for (ulong left = _dirtySectors; left != 0;)
        {
            int first = BitOperations.TrailingZeroCount(left), end = first + BitOperations.TrailingZeroCount(~(left >> first));
            stream.Append(pieceOffset + (first * SectorBytes), Bytes[(first * SectorBytes)..Math.Min(end * SectorBytes, _length)]);
            left = end >= 64 ? 0 : left & (ulong.MaxValue << end);
        }
    }

    private static ulong Sectors(int from, int to) =>
        (ulong.MaxValue << (from / SectorBytes)) & (ulong.MaxValue >> (63 - ((to - 1) / SectorBytes)));

    private ulong SectorsOf(int cell) => Sectors(cell, Math.Min(cell + CellBytes, _length));
}
