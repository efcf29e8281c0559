using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Engine.Operations.Import;

/// <summary>Stores the bytes of a snapshot's files, each as a delta of what its path held before.</summary>
internal sealed class ImportedContent(Store store, IBackupTarget target, Work work)
{
    public FileContent Store(ImportedEntry entry, Node? old)
    {
        if (entry.Size is < 0 or > FileContent.MaxSize) { throw new IOException("No file can have its size"); }

        FileContent earlier = old?.Content ?? FileContent.Empty;
        if (old is not null && IsUnchanged(entry, old))
        {
            work.Advance(entry.Size);
            return earlier;
        }

        FileContent content = entry.Size <= SmallFiles.MaxBytes ? StoreSmall(entry, earlier) : StoreLarge(entry, earlier);

        // A long recipe gets new pages even if it is the old one again.
        bool isSame = (content.Size, content.Check) == (earlier.Size, earlier.Check) &&
            ExtentsOf(content).SequenceEqual(ExtentsOf(earlier));
        return isSame ? earlier : content;
    }

    private bool IsUnchanged(ImportedEntry entry, Node old)
    {
        Node now = entry.Node;
        if (!entry.HasChangeTime || old.Type != NodeType.File) { return false; }
        if ((old.Modified, old.Changed, old.Content.Size) != (now.Modified, now.Changed, entry.Size)) { return false; }

        // A backup marks a file that it may have caught in the middle of a change.
        if (!old.Fields[NodeField.SourceInode].IsEmpty && SourceInode.NumberOf(old) is null) { return false; }
        if (SourceInode.NumberOf(now) is { } number && number != SourceInode.NumberOf(old)) { return false; }

        IntervalSet damaged = store.State.Damaged;
        return damaged.IsEmpty || !ExtentsOf(old.Content).Any(extent => damaged.Overlaps(extent.Addresses));
    }

    private IEnumerable<FileExtent> ExtentsOf(FileContent content) => content.ExtentsAfter(0, store.Pages);

    private FileContent StoreSmall(ImportedEntry entry, FileContent earlier)
    {
        var files = SmallFiles.Rent();
        try
        {
            files.Room[..(int)entry.Size].Clear();
            Read(entry, (offset, bytes) => bytes.CopyTo(files.Room[(int)offset..]));
            files.Add((int)entry.Size, earlier);
            return target.Store(files)[0];
        }
        finally
        {
            files.Return();
        }
    }

    private FileContent StoreLarge(ImportedEntry entry, FileContent earlier)
    {
        if (earlier.Size > 0) { target.Expect(earlier); }
        try
        {
            Read(entry, target.Write);
        }
        catch (IOException error) when (SourceScout.IsSourceFault(error))
        {
            target.EndFile(entry.Size);
            throw;
        }

        return target.EndFile(entry.Size);
    }

    private void Read(ImportedEntry entry, TakeBytes take)
    {
        long position = 0;
        entry.Read!((offset, bytes) =>
        {
            work.Pause();
            if (offset < position || offset > entry.Size - bytes.Length) { throw new IOException("Its parts do not fit its size"); }

            take(offset, bytes);
            position = offset + bytes.Length;
            work.Advance(bytes.Length);
        });
    }
}
