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
/// the last one checks the content, sets the attributes and gives it its real name. A damaged one gets all parts that can be
/// read, and is then left to <see cref="DamagedRemains"/>.
/// </summary>
internal sealed class RestoredFile(RestoreContext context, TargetPath path, int serial)
{
    private readonly Lock _lock = new();
    private readonly byte[] _scratchName = ScratchNames.For(path.Node);
    private readonly PartialCheck? _check = PartialCheck.Suits(path.Node.Content) ? new(path.Node.Content.Size) : null;
    private long _missingBytes = path.Node.Content.DataBytes;
    private bool _created;
    private volatile bool _failed, _hasData;

    /// <summary>Its place in the walk, which keeps the files of a folder together.</summary>
    public int Serial => serial;

    public TargetPath Path => path;

    public byte[] ScratchName => _scratchName;

    /// <summary>Null while all is well.</summary>
    public FileDamage? Damage { get; private set; }

    /// <summary>Once the plan has run: it is damaged, and its scratch file holds all that could be read, which is something.</summary>
    public bool HasRemains => Damage is not null && _hasData && !_failed;

    /// <summary>Hard links that share its remains.</summary>
    public List<TargetPath> OtherNames => field ??= [];

    /// <summary>Whether an open file has the check that the store has for this content.</summary>
    public static bool HasContent(SafeFileHandle file, FileContent content, IEnumerable<long> pieces, ulong checkOfOthers = 0)
    {
        byte[] buffer = ArrayPool<byte>.Shared.Rent(ContentCheck.PieceBytes);
        ulong check = checkOfOthers;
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
            long written = WriteParts(file, parts, block);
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
        catch (DamagedDataException error)
        {
            NoteDamage(error);
        }
        catch (IOException error)
        {
            Fail(cursor, error);
        }
    }

    /// <summary>Its other parts are still written. <paramref name="gap"/> is the offsets that are lost, if they are known.</summary>
    public void NoteDamage(DamagedDataException cause, Extent gap = default)
    {
        lock (_lock)
        {
            if (Damage is null)
            {
                Damage = new(cause);
                context.DamagedFiles.Enqueue(this);
                if (path.Node.IsLinked) { context.DamagedLinks[path.Node.Id] = this; }
            }
            if (gap.Length <= 0) { return; }
            Damage.AddGap(gap);
        }
        context.Work.Advance(gap.Length);
    }

    public void Lose(RestorePart part, DamagedDataException cause) => NoteDamage(cause, new(part.FileOffset, part.Range.Length));

    /// <summary>Gives the file up, and leaves nothing of it.</summary>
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

    private long WriteParts(SafeFileHandle file, ReadOnlySpan<RestorePart> parts, Block? block)
    {
        long written = 0;
        foreach (RestorePart part in parts)
        {
            try
            {
                ReadOnlySpan<byte> bytes = block!.Slice(part.Range);
                _check?.Add(part.FileOffset, bytes);

                // The kernel takes one write to a file at a time, and spins while it waits.
                lock (_lock) { TargetFolder.Write(file, bytes, part.FileOffset); }

                written += part.Range.Length;
            }
            catch (DamagedDataException error)
            {
                Lose(part, error);
            }
        }
        if (written > 0) { _hasData = true; }
        return written;
    }

    private bool ReadsBackRight(SafeFileHandle file, FileContent content)
    {
        IEnumerable<long> pieces = ContentCheck.PiecesWithData(content.ExtentsAfter(0, context.Pages), 0, content.Size);
        return _check is null ? HasContent(file, content, pieces) : HasContent(file, content, pieces.Where(_check.Lacks), _check.Sum);
    }

    private void Finish(TargetFolder folder, SafeFileHandle file, ulong? knownCheck)
    {
        FileContent content = path.Node.Content;
        if (content.DataBytes < content.Size) { TargetFolder.SetSize(file, content.Size); }
        bool sound = knownCheck is { } check ? check == content.Check : ReadsBackRight(file, content);
        if (!sound) { NoteDamage(new("Its content does not match its check.")); }
        if (Damage is not null)
        {
            TargetFolder.Close(file);
            return;
        }
        TargetFolder.Complete(file, path, context.Findings);
        TargetFolder.Close(file);

        // It was last looked at when the restore was planned, which may be hours ago.
        if (path is { Replaces: true, Plan.Live: not null } && folder.Find(path.Name) is { } found) { path.CheckIsAsCompared(found); }

        folder.Rename(_scratchName, path.Name, path.Replaces);
        context.Succeed(path);
    }
}
