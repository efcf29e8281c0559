using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using static MountDedup.Engine.Format.Trees.ContentCheck;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>
/// A file's content while it changes, for one thread at a time. Bytes written in order stream straight to the chunker.
/// Others wait in a bounded overlay of pieces, in the hope that the gaps before them fill.
/// </summary>
internal sealed class FileEditor
{
    // 8 MiB covers the reordering of Windows' copy engine and of page writeback.
    private const int MaxOverlayPieces = 128;
    private const int PiecesInSegment = Capping.SegmentBytes / PieceBytes;

    private readonly WritePipeline _pipeline;
    private readonly RecipeEditor _recipe;
    private readonly ChunkStream _stream;
    private readonly Dictionary<long, DirtyPiece> _overlay = [];

    // Covers the pieces that are not in the overlay.
    private ulong _check;

    /// <summary><paramref name="findEarlier"/> may give what the new bytes are likely to resemble. It is called at most once.</summary>
    public FileEditor(WritePipeline pipeline, FileContent content, Func<FileContent?>? findEarlier = null)
    {
        _pipeline = pipeline;
        _recipe = new RecipeEditor(pipeline.StoredPages, content);
        _stream = new ChunkStream(pipeline, _recipe, content.Size, findEarlier);
        Size = content.Size;
        _check = content.Check;
    }

    public long Size { get; private set; }

    /// <summary>The bytes outside holes. Until the next flush it may be too high.</summary>
    public long DataBytes =>
        Math.Min(Size, _recipe.DataBytes + (_stream.Position - _stream.SettledUntil) + ((long)_overlay.Count * PieceBytes));

    public void Write(long offset, ReadOnlySpan<byte> bytes)
    {
        while (!bytes.IsEmpty)
        {
            (long index, long within) = Math.DivRem(offset, PieceBytes);
            ReadOnlySpan<byte> part = bytes[..Math.Min(bytes.Length, PieceBytes - (int)within)];
            if (part.Length == PieceBytes && offset == _stream.Position && offset >= Size)
            {
                _stream.Append(offset, part);
                _check += OfPiece(index, part);
            }
            else
            {
                Edit(index).Write((int)within, part);
            }
            offset += part.Length;
            Size = Math.Max(Size, offset);
            bytes = bytes[part.Length..];
            while (_overlay.GetValueOrDefault(_stream.Position / PieceBytes)?.IsFilledFrom(_stream.Position % PieceBytes) == true)
            {
                Retire(_stream.Position / PieceBytes);
            }
            if (_overlay.Count > MaxOverlayPieces) { RetireAll(except: offset / PieceBytes); }
        }
        if (_pipeline.IsOverBudget) { Flush(); }

        // Edits all over a large file would otherwise bring its whole recipe into memory.
        if (_recipe.EditedBytes > _pipeline.Options.OverlayBytes) { Save(); }
    }

    /// <summary>Fills the destination, which must end within the file.</summary>
    public void Read(long offset, Span<byte> destination)
    {
        while (!destination.IsEmpty)
        {
            (long index, long within) = Math.DivRem(offset, PieceBytes);
            Span<byte> part = destination[..Math.Min(destination.Length, PieceBytes - (int)within)];
            if (_overlay.TryGetValue(index, out DirtyPiece? piece)) { piece.Read((int)within, part); }
            else { ReadBelowOverlay(offset, part); }
            offset += part.Length;
            destination = destination[part.Length..];
        }
    }

    public void Resize(long size)
    {
        if (size < Size) { Splice(size, Size, []); }
        Size = size;
    }

    /// <summary>Gives a range these stored extents, and holes elsewhere. The file grows to its end if need be.</summary>
    public void Splice(long from, long to, FileExtent[] extents)
    {
        Flush();
        ulong check = _check;
        foreach (long index in PiecesWithData(_recipe.After(from), from, to).Union(PiecesWithData(extents, from, to)))
        {
            long start = index * PieceBytes, first = Math.Max(from, start);
            var piece = DirtyPiece.Rent(PieceBytes);
            ReadBelowOverlay(start, piece.Bytes);
            check -= OfPiece(index, piece.Bytes);
            int skipped = Sorted.CountAtMost<FileExtent>(extents, first, static extent => extent.EndOffset);
            _pipeline.Addresses.Fill(extents.Skip(skipped), first,
                piece.Bytes[(int)(first - start)..(int)Math.Min(to - start, PieceBytes)]);
            check += OfPiece(index, piece.Bytes);
            piece.Return();
        }
        _recipe.Replace(from, to, extents);
        _check = check;
        Size = Math.Max(Size, to);
    }

    /// <summary>Stores all that was written, and describes the result. The editor stays usable.</summary>
    public FileContent Save()
    {
        Flush();
        return Size == 0 ? FileContent.Empty : _recipe.Save(Size, _check, _pipeline.Pages.Append);
    }

    /// <summary>Lets go of the buffers of an editor that will not be used again.</summary>
    public void Discard()
    {
        _stream.Discard();
        foreach (long index in _overlay.Keys.ToArray()) { Drop(index); }
    }

    private void Flush()
    {
        RetireAll(except: -1);
        _stream.Settle();
    }

    private DirtyPiece Edit(long index)
    {
        if (_overlay.TryGetValue(index, out DirtyPiece? piece)) { return piece; }
        piece = Load(index);
        _check -= OfPiece(index, piece.Bytes);
        _pipeline.CountBuffered(PieceBytes);
        return _overlay[index] = piece;
    }

    private DirtyPiece Load(long index)
    {
        var piece = DirtyPiece.Rent((int)Math.Clamp(Size - (index * PieceBytes), 0, PieceBytes));
        if (!piece.Bytes.IsEmpty) { ReadBelowOverlay(index * PieceBytes, piece.Bytes); }
        return piece;
    }

    private void ReadBelowOverlay(long offset, Span<byte> destination)
    {
        if (offset < _stream.Position && offset + destination.Length > _stream.SettledUntil) { _stream.Settle(); }
        _pipeline.Addresses.Fill(_recipe.After(offset), offset, destination);
    }

    private void RetireAll(long except)
    {
        if (_overlay.Count == 0) { return; }
        long[] indexes = [.. _overlay.Keys];
        Array.Sort(indexes);
        foreach (long first in indexes.Select(index => index - (index % PiecesInSegment)).Distinct())
        {
            if (except < first || except >= first + PiecesInSegment) { WidenIfOverCap(first); }
            for (long index = first; index < first + PiecesInSegment; index++)
            {
                if (index != except && _overlay.ContainsKey(index)) { Retire(index); }
            }
        }
    }

    /// <summary>Marks all of a segment as written if it is well over the cap, so that the stream stores it afresh.</summary>
    private void WidenIfOverCap(long firstPiece)
    {
        long start = firstPiece * PieceBytes, end = Math.Min(start + Capping.SegmentBytes, Size);
        try
        {
            if (!_pipeline.Capping.IsWellOverSegmentCap(_recipe.Overlapping(start, end))) { return; }
            for (long index = firstPiece; index * PieceBytes < end; index++) { Edit(index).MarkAllWritten(); }
        }
        catch (DamagedDataException) { /* Damage near an edit must not fail the edit. */ }
    }

    private void Retire(long index)
    {
        DirtyPiece piece = _overlay[index];
        WidenWhereShredded(piece, index * PieceBytes);
        piece.AppendTo(_stream, index * PieceBytes);
        _check += OfPiece(index, piece.Bytes);
        Drop(index);
    }

    /// <summary>Capping for edits in place: a cell that many of them have cut up goes through the stream as a whole.</summary>
    private void WidenWhereShredded(DirtyPiece piece, long pieceOffset)
    {
        for (int cell = 0; cell < piece.Bytes.Length && _recipe.DataBytes > 0; cell += DirtyPiece.CellBytes)
        {
            long start = pieceOffset + cell;
            if (piece.IsPartlyWritten(cell) && Capping.IsOverCellCap(_recipe.Overlapping(start, start + DirtyPiece.CellBytes)))
            {
                piece.MarkWritten(cell);
            }
        }
    }

    private void Drop(long index)
    {
        _overlay.Remove(index, out DirtyPiece? piece);
        piece!.Return();
        _pipeline.CountBuffered(-PieceBytes);
    }
}
