using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Staging;

namespace MountDedup.FileSystem;

/// <summary>One handle on a file, for any number of threads. As it stands it is read-only.</summary>
internal abstract class OpenFile(FileReader reader)
{
    protected FileReader Reader { get; } = reader;

    /// <summary>Returns the count read, which is short only at the end of the file.</summary>
    public abstract int Read(long offset, Span<byte> destination);

    public virtual void Write(long offset, ReadOnlySpan<byte> bytes, Caller caller) => throw new FileOperationException(FileError.ReadOnly);

    public virtual void Resize(long size, Caller caller) => throw new FileOperationException(FileError.ReadOnly);

    /// <summary>
    /// Makes a range read as zeros if <paramref name="erase"/>, and grows the file to its end if <paramref name="grow"/>.
    /// </summary>
    public virtual void Allocate(long offset, long length, bool erase, bool grow, Caller caller) =>
        throw new FileOperationException(FileError.ReadOnly);

    /// <summary>Copies by reference, and returns the count, which may be short. Null if the caller must read and write instead.</summary>
    public virtual long? CopyFrom(OpenFile source, long sourceOffset, long offset, long length, Caller caller) =>
        throw new FileOperationException(FileError.ReadOnly);

    /// <summary>Throws if what was written is known to be in trouble. It does not make it durable.</summary>
    public virtual void CheckWrites()
    {
    }

    /// <summary>Throws if a read would be refused because the file has changed. For reads that the system serves from its cache.</summary>
    public virtual void CheckUnchanged()
    {
    }

    public virtual void Close() => Reader.Close();

    /// <summary>The first offset, from the given one on, that has data or else a hole. Null past the end, or if no data follows.</summary>
    public virtual long? Seek(long offset, bool toData)
    {
        FileContent content = CurrentContent();
        if (offset < 0 || offset >= content.Size) { return null; }
        foreach (FileExtent extent in Reader.ExtentsAfter(content, offset))
        {
            if (toData) { return Math.Max(offset, extent.Offset); }
            if (extent.Offset > offset) { break; }
            offset = extent.EndOffset;
        }
        return toData ? null : offset;
    }

    public abstract FileContent CurrentContent();
}

/// <summary>
/// <paramref name="locate"/> says where the bytes are now, or throws if the file is gone. <paramref name="readThrough"/> is called
/// on closing a file that was read to its end.
/// </summary>
internal sealed class OpenStoredFile(FileReader reader, FileContent content, Func<FileContent> locate, Action? readThrough = null)
    : OpenFile(reader)
{
    private FileContent _content = content;
    private bool _reachedEnd;

    public override int Read(long offset, Span<byte> destination)
    {
        int count = Moves.Follow(_content, NewRecipe, Reader.Read, offset, destination);
        _reachedEnd |= count > 0 && offset + count == _content.Size;
        return count;
    }

    public override void Close()
    {
        base.Close();
        if (_reachedEnd) { readThrough?.Invoke(); }
    }

    public override FileContent CurrentContent() => _content;

    private FileContent? NewRecipe(FileContent tried)
    {
        FileContent now = locate();
        _content = now;
        return now.HasSameRecipe(tried) ? null : now;
    }
}

internal sealed class OpenStagingFile(FileReader reader, StagingArea staging, long id, StagingFile file, bool forWriting)
    : OpenFile(reader)
{
    private readonly int _opened = file.Replacements;

    public override int Read(long offset, Span<byte> destination) => file.Read(Reader, offset, destination);

    public override void Write(long offset, ReadOnlySpan<byte> bytes, Caller caller)
    {
        BeginChange(caller);
        file.Write(_opened, offset, bytes, !caller.SetsTimesItself);
    }

    public override void Allocate(long offset, long length, bool erase, bool grow, Caller caller)
    {
        BeginChange(caller);
        file.Allocate(_opened, offset, length, erase, grow);
    }

    public override long? CopyFrom(OpenFile source, long sourceOffset, long offset, long length, Caller caller)
    {
        if (source is OpenStatusPage) { return null; }

        BeginChange(caller);
        return file.CopyFrom(_opened, source.CurrentContent(), sourceOffset, offset, length);
    }

    public override void Resize(long size, Caller caller)
    {
        BeginChange(caller);
        file.Resize(_opened, size, !caller.SetsTimesItself);
    }

    public override void CheckWrites()
    {
        if (forWriting) { staging.ThrowIfFailing(); }
    }

    public override void Close()
    {
        base.Close();
        file.Close(forWriting);
    }

    public override FileContent CurrentContent() => file.Settle();

    private void BeginChange(Caller caller)
    {
        file.ThrowIfReplaced(_opened);
        Node node = staging.Names.Status(id).Node;
        if (!ReferenceEquals(PosixRules.WithoutPrivileges(node, keepSetId: caller.IsRoot), node))
        {
            staging.Names.Update(id, (current, _) => PosixRules.WithoutPrivileges(current, keepSetId: caller.IsRoot));
        }
    }
}
