using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Ingest;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>
/// The content of an open file in staging, shared by all its handles, for any number of threads. Each
/// <see cref="StagingArea.Open"/> needs one <see cref="Close"/>.
/// </summary>
internal sealed class StagingFile(StagingArea area, Inode inode, WritePipeline pipeline, HeadLog log)
{
    // Part of a file is read to work out its check, and checkpoints wait meanwhile.
    private const long MaxCopyBytes = 64 << 20;

    // Sixteen times what an idle editor takes.
    private const long EditorMemoryBytes = 32 << 10;

    private readonly RankedLock _lock = new(LockRank.File, log);
    private readonly StagingTree _names = area.Names;
    private FileEditor? _editor;
    private bool _unsaved;
    private int _handles, _writers;

    /// <summary>Guarded by the tree's lock, as is <see cref="DataBytes"/>.</summary>
    public long Size { get; private set; } = inode.Node.Content.Size;

    public long DataBytes { get; private set; } = inode.Node.Content.DataBytes;

    /// <summary>With more, a file is stored after each write. With over half as many, it loses its editor whenever it is stored.</summary>
    private long MaxEditors => pipeline.Options.MemoryBytes / EditorMemoryBytes;

    /// <summary>Needs the tree's lock.</summary>
    public void AddHandle(bool forWriting)
    {
        _handles++;
        _writers += forWriting ? 1 : 0;
    }

    /// <summary>How often a graft has taken the file away, or given it other content. Each edit brings the count at its opening.</summary>
    public int Replacements { get => Volatile.Read(ref field); set => Volatile.Write(ref field, value); }

    /// <summary>
    /// A backup or a revert has replaced the file under its writer. Were the rest accepted, it would end up in no version, and a program
    /// that is moving the file in would delete the original.
    /// </summary>
    public void ThrowIfReplaced(int opened)
    {
        if (Replacements != opened) { throw new FileOperationException(FileError.Stale); }
    }

    /// <summary>Starts again from the inode's content. Only while staging holds still, with all files saved.</summary>
    public void Reload()
    {
        DropEditor();
        Size = inode.Node.Content.Size;
        DataBytes = inode.Node.Content.DataBytes;
    }

    public int Read(FileReader reader, long offset, Span<byte> destination)
    {
        FileContent content;
        using (area.DelayCheckpoints())
        {
            using (_lock.Enter())
            {
                if (_unsaved)
                {
                    destination = destination[..(int)Math.Clamp(_editor!.Size - offset, 0, destination.Length)];
                    _editor.Read(offset, destination);
                    return destination.Length;
                }

                content = inode.Node.Content;
            }
        }

        // With no lock held, the bytes may be overwritten and reclaimed meanwhile. That is no damage.
        return Moves.Follow(content, NewerThan, reader.Read, offset, destination);
    }

    /// <summary>Without <paramref name="setsTime"/>, the time of modification is left for the caller to set.</summary>
    public void Write(int opened, long offset, ReadOnlySpan<byte> bytes, bool setsTime = true)
    {
        CheckRange(offset, bytes.Length);
        if (bytes.IsEmpty) { return; }
        area.Brake.Pass(bytes.Length);
        pipeline.Data.WaitForRoom();
        area.ThrowIfFailing();
        area.Space.Claim(bytes.Length);
        using (area.DelayCheckpoints())
        {
            using (_lock.Enter())
            {
                FileEditor editor = BeginEdit(opened, setsTime);
                try { editor.Write(offset, bytes); }
                finally { EndEdit(); }
            }
            area.CountWritten(bytes.Length);
            if (_names.Editors > MaxEditors) { Save(); }
        }
    }

    public void Resize(int opened, long size, bool setsTime = true)
    {
        CheckRange(size, 0);
        Edit(opened, editor =>
        {
            // Starting over reads nothing, so a damaged file can be overwritten.
            if (size == 0) { StartOver(FileContent.Empty); }
            else { editor.Resize(size); }
        }, setsTime);
    }

    /// <summary>
    /// Makes a range read as zeros if <paramref name="erase"/>, and grows the file to its end if <paramref name="grow"/>.
    /// </summary>
    public void Allocate(int opened, long offset, long length, bool erase, bool grow)
    {
        CheckRange(offset, length);
        if (!erase && (!grow || offset + length <= Size)) { return; }
        Edit(opened, editor =>
        {
            if (erase && offset < editor.Size) { editor.Splice(offset, Math.Min(offset + length, editor.Size), []); }
            if (grow && offset + length > editor.Size) { editor.Resize(offset + length); }
        });
    }

    /// <summary>
    /// Copies part of stored content by referring to its bytes, and returns the count, which may be short. Null if the bytes
    /// may not be reused, so that the caller must read and write them.
    /// </summary>
    public long? CopyFrom(int opened, FileContent source, long sourceOffset, long offset, long length)
    {
        CheckRange(sourceOffset, 0);
        CheckRange(offset, length = Math.Min(length, Math.Max(0, source.Size - sourceOffset)));
        if (length == 0) { return 0; }
        area.ThrowIfFailing();
        area.Space.Claim(SpaceGuard.NodeBytes);
        PageStore pages = pipeline.StoredPages;
        using (area.DelayCheckpoints())
        {
            using (_lock.Enter())
            {
                // A whole file brings its check along, so nothing needs reading.
                bool whole = Size == 0 && offset == 0 && length == source.Size;
                long end = sourceOffset + (length = whole ? length : Math.Min(length, MaxCopyBytes));
                FileExtent[] extents;
                try
                {
                    extents = whole ? [] : [.. source.ExtentsBetween(sourceOffset, end, pages)
                        .Select(extent => extent with { Offset = extent.Offset - sourceOffset + offset })];
                    IEnumerable<Extent> used = whole
                        ? TreeUsage.Of(pages, source.References()).Extents
                        : extents.Select(extent => extent.Addresses);
                    if (!used.All(pipeline.Gate.TryPin)) { return null; }
                }
                catch (DamagedDataException)
                {
                    // The source may have been overwritten and reclaimed meanwhile. Reading it tells.
                    return null;
                }
                if (whole) { EditLocked(opened, _ => StartOver(source)); }
                else { EditLocked(opened, editor => editor.Splice(offset, offset + length, extents)); }
                return length;
            }
        }
    }

    /// <summary>Stores all that was written, and returns the content as it then is.</summary>
    public FileContent Settle()
    {
        using (area.DelayCheckpoints()) { return Save(); }
    }

    /// <summary>Even if this fails, the handle is closed and the bytes are kept for the next checkpoint.</summary>
    public void Close(bool wasForWriting)
    {
        bool lastWriter;
        using (_names.Enter())
        {
            _handles--;
            lastWriter = wasForWriting && --_writers == 0;
            if (lastWriter) { _names.Changes.Closed(inode); }
        }
        if (lastWriter) { Settle(); }
        else { DropIfUnused(); }
    }

    /// <summary>As <see cref="Settle"/>, for a caller that has delayed or stopped checkpoints itself.</summary>
    public FileContent Save()
    {
        using (_lock.Enter())
        {
            if (_unsaved)
            {
                FileContent content = _editor!.Save();
                using (_names.Enter())
                {
                    _names.Tree.Set(inode, inode.Node with { Content = content });
                    DataBytes = content.DataBytes;
                    _unsaved = false;
                    if (_names.Editors > MaxEditors / 2) { DropEditor(); }
                }
            }
            DropIfUnused();
            return inode.Node.Content;
        }
    }

    private static void CheckRange(long offset, long length)
    {
        if (offset < 0 || length < 0) { throw new FileOperationException(FileError.Invalid); }
        if (offset > FileContent.MaxSize - length) { throw new FileOperationException(FileError.TooLarge); }
    }

    private FileContent? NewerThan(FileContent content)
    {
        FileContent newest = inode.Node.Content;
        return ReferenceEquals(newest, content) ? null : newest;
    }

    private void Edit(int opened, Action<FileEditor> edit, bool setsTime = true)
    {
        using (area.DelayCheckpoints())
        {
            using (_lock.Enter()) { EditLocked(opened, edit, setsTime); }
        }
    }

    private void EditLocked(int opened, Action<FileEditor> edit, bool setsTime = true)
    {
        FileEditor editor = BeginEdit(opened, setsTime);
        try { edit(editor); }
        finally { EndEdit(); }
    }

    private void StartOver(FileContent content)
    {
        _editor!.Discard();
        _editor = NewEditor(content, replaced: inode.Node.Content);
    }

    private FileEditor NewEditor(FileContent content, FileContent replaced)
    {
        if (content.Size > 0) { return new FileEditor(pipeline, content); }
        if (replaced.Size > 0) { return new FileEditor(pipeline, content, () => replaced); }
        return new FileEditor(pipeline, content, () => EarlierContent.Of(inode, _names, log, pipeline.StoredPages));
    }

    private FileEditor BeginEdit(int opened, bool setsTime)
    {
        // Checkpoints are delayed here, and with them grafts, so none can come between this test and the edit.
        ThrowIfReplaced(opened);
        using (_names.Enter())
        {
            if (setsTime) { _names.TouchContent(inode, _names.BeginChange()); }
            else { _names.TouchStatus(inode, _names.BeginChange()); }
            _names.Changes.Writing(inode);
            if (_editor is null)
            {
                _editor = NewEditor(inode.Node.Content, replaced: FileContent.Empty);
                _names.Editors++;
            }

            _unsaved = true;
            return _editor;
        }
    }

    private void EndEdit()
    {
        using (_names.Enter())
        {
            Size = _editor!.Size;
            DataBytes = _editor.DataBytes;
        }
    }

    /// <summary>Needs the tree's lock, and all to be saved.</summary>
    private void DropEditor()
    {
        if (_editor is not null) { _names.Editors--; }

        _editor = null;
    }

    private void DropIfUnused()
    {
        using (_names.Enter())
        {
            if (_handles > 0 || _unsaved || _names.OpenFiles.GetValueOrDefault(inode) != this) { return; }
            DropEditor();
            _names.OpenFiles.Remove(inode);
            _names.Tree.Release(inode);
        }
    }
}
