using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.FileSystem;

/// <summary>
/// A file in another process's staging. It may grow, and any other change makes the handle stale. To read on in the new content would
/// give a mixture of the two, and to read on in the old would put that into the cache of pages that all handles share.
/// </summary>
internal sealed class OpenFollowedFile(FileReader reader, StoredPlaces places, NodeId id) : OpenFile(reader)
{
    private readonly Lock _lock = new();
    private FileContent _seen = places.Get(id).Node.Content;
    private bool _isStale;

    public override int Read(long offset, Span<byte> destination) =>
        Moves.Follow(CurrentContent(), tried => NewRecipe(tried) is null ? null : CurrentContent(), Reader.Read, offset, destination);

    public override void CheckUnchanged() => CurrentContent();

    public override FileContent CurrentContent()
    {
        lock (_lock)
        {
            FileContent? now = _isStale
                ? null
                : Moves.Follow(places.Get(id).Node.Content, NewRecipe, content => StartsWithSeen(content) ? content : null);
            _isStale = now is null;
            _seen = now ?? throw new FileOperationException(FileError.Stale);
            return now;
        }
    }

    private FileContent? NewRecipe(FileContent tried)
    {
        FileContent now = places.CurrentContent(id);
        return now.HasSameRecipe(tried) ? null : now;
    }

    /// <summary>The old bytes may be gone, so this goes by their check. It reads the old part or the added one, whichever is less.</summary>
    private bool StartsWithSeen(FileContent now)
    {
        if (now.Size <= _seen.Size) { return now.Size == _seen.Size && now.Check == _seen.Check; }
        if (_seen.Size <= now.Size / 2) { return CheckOf(now, 0, _seen.Size) == _seen.Check; }
        long lastPiece = _seen.Size - (_seen.Size % ContentCheck.PieceBytes);
        return now.Check - CheckOf(now, lastPiece, now.Size) + CheckOf(now, lastPiece, _seen.Size) == _seen.Check;
    }

    private ulong CheckOf(FileContent content, long from, long to)
    {
        if (from == to) { return 0; }
        byte[] buffer = new byte[ContentCheck.PieceBytes];
        ulong sum = 0;
        foreach (long index in ContentCheck.PiecesWithData(Reader.ExtentsAfter(content, from), from, to))
        {
            long start = index * ContentCheck.PieceBytes;
            Span<byte> piece = buffer.AsSpan(0, (int)Math.Min(buffer.Length, to - start));
            Reader.Read(content, start, piece);
            sum += ContentCheck.OfPiece(index, piece);
        }
        return sum;
    }
}
