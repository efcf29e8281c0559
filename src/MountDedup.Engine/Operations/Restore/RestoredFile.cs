using System.Buffers;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>Bytes of one block that go to one place in one file.</summary>
internal readonly record struct RestorePart(BlockLocation Block, RestoredFile File, long FileOffset, Extent Range);

/// <summary>
/// A regular file on its way out. Its parts arrive in any order and on any thread, under a scratch name. Whoever brings
/// the last one checks the content, sets the attributes and gives it its real name.
/// </summary>
internal sealed class RestoredFile(RestoreContext context, TargetPath path, int serial)
{
    private readonly Lock _lock = new();
    private readonly byte[] _scratchName = ScratchNames.For(path.Node);
    private long _missingBytes = path.Node.Content.DataBytes;
    private bool _created;
    private volatile bool _failed;

    /// <summary>Its place in the walk, which keeps the files of a folder together.</summary>
    public int Serial => serial;

    /// <summary>Whether an open file has the check that the store has for this content.</summary>
    public static bool HasContent(SafeFileHandle file, FileContent content, IEnumerable<long> pieces)
    {
        byte[] buffer = ArrayPool<byte>.Shared.Rent(ContentCheck.PieceBytes);
        ulong check = 0;
        foreach (long index in pieces)
        {
            int count = RandomAccess.Read(file, buffer.AsSpan(0, ContentCheck.PieceBytes), index * ContentCheck.PieceBytes);
            check += ContentCheck.OfPiece(index, buffer.AsSpan(0, count));
        }
        ArrayPool<byte>.Shared.Return(buffer);
        return check == content.Check;
    }

    /// <summary>Writes the parts that one block has for this file. A file of holes alone takes one call with none.</summary>
    public void Write(FolderCursor cursor, ReadOnlySpan<RestorePart> parts, Block? block)
    {
        if (_failed) { return; }
        try
        {
            TargetFolder folder = cursor.Open(path.Parent!);
            using SafeFileHandle? file = Open(folder);
            if (file is null) { return; }
            long written = 0;
            foreach (RestorePart part in parts)
            {
                TargetFolder.Write(file, block!.Slice(part.Range), part.FileOffset);
                written += part.Range.Length;
            }
            context.Work.Advance(written);
            FileContent content = path.Node.Content;
            if (written < content.DataBytes)
            {
                // Closed before it counts, so that a failure at closing keeps the file from being finished.
                TargetFolder.Close(file);
                if (Interlocked.Add(ref _missingBytes, -written) != 0) { return; }
                using SafeFileHandle whole = folder.OpenFile(_scratchName, forWriting: true);
                Finish(folder, whole, null);
                return;
            }
            ulong? knownCheck = parts is [var only] && written == content.Size ? ContentCheck.Of(block!.Slice(only.Range)) : null;
            Finish(folder, file, knownCheck);
        }
        catch (IOException error)
        {
            Fail(cursor, error);
        }
    }

    public void Fail(FolderCursor cursor, IOException error)
    {
        context.Findings.Fail(path, error);
        lock (_lock)
        {
            _failed = true;
            try
            {
                if (_created) { cursor.Open(path.Parent!).TryRemove(_scratchName); }
            }
            catch (IOException) { /* The file is already named as a problem, and the next run removes the scratch file. */ }
        }
    }

    private SafeFileHandle? Open(TargetFolder folder)
    {
        lock (_lock)
        {
            if (_failed) { return null; }
            SafeFileHandle file =
                _created ? folder.OpenFile(_scratchName, forWriting: true) : folder.CreateFile(_scratchName, path);
            _created = true;
            return file;
        }
    }

    private void Finish(TargetFolder folder, SafeFileHandle file, ulong? knownCheck)
    {
        FileContent content = path.Node.Content;
        if (content.DataBytes < content.Size) { TargetFolder.SetSize(file, content.Size); }
        bool sound = knownCheck is { } check
            ? check == content.Check
            : HasContent(file, content, ContentCheck.PiecesWithData(content.ExtentsAfter(0, context.Pages), 0, content.Size));
        if (!sound) { throw new DamagedDataException("Its content does not match its check."); }
        TargetFolder.Complete(file, path, context.Findings);
        TargetFolder.Close(file);
        folder.Rename(_scratchName, path.Name, path.Replaces);
        context.Succeed(path);
    }
}
