using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>Compares one entry of this machine with a stored node of the same type.</summary>
internal sealed class LiveContent(Purpose purpose, Work work)
{
    private readonly byte[] _piece = new byte[ContentCheck.PieceBytes];

    /// <summary>Null if they are alike. A folder's time does not count, since it moves with its entries.</summary>
    public PathChange? Compare(SourceFolder folder, byte[] name, SourceStatus status, Node stored)
    {
        Node live = status.Node with { Fields = folder.FieldsOf(name, status).Found, IsLinked = stored.IsLinked };
        if (stored.Type == NodeType.File)
        {
            if (!HasContent(folder, name, status, stored)) { return PathChange.Modified; }
            live = live with { Content = stored.Content };
        }
        return TreeDiff.Compare(stored, live);
    }

    private bool HasContent(SourceFolder folder, byte[] name, SourceStatus status, Node stored)
    {
        if (status.Size != stored.Content.Size) { return false; }
        bool looksUntouched = (status.Node.Modified, status.Node.Changed) == (stored.Modified, stored.Changed) &&
            SourceInode.NumberOf(stored) == status.InodeNumber;
        // A restore is also the cure for a disk that has changed a file by itself.
        if (looksUntouched && purpose == Purpose.Diff) { return true; }
        try
        {
            using SafeFileHandle file = folder.OpenFile(name, isSpecial: false);
            return CheckOf(file, status.Size) == stored.Content.Check;
        }
        catch (IOException) when (purpose != Purpose.Diff)
        {
            return false;
        }
    }

    private ulong CheckOf(SafeFileHandle file, long size)
    {
        ulong check = 0;
        foreach (long index in ContentCheck.PiecesWithData(EntryPlacer.DataIn(file, size), 0, size))
        {
            work.Pause();
            int count = SourceFolder.Read(file, _piece, index * ContentCheck.PieceBytes);
            check += ContentCheck.OfPiece(index, _piece.AsSpan(0, count));
        }
        return check;
    }
}
