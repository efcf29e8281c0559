using MountDedup.Engine.Reading;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Writing;

namespace MountDedup.Engine.Staging;

/// <summary>
/// The content of an open file in staging, shared by all its handles, for any number of threads. Each
/// <see cref="StagingArea.Open"/> needs one <see cref="Close"/>.
/// </summary>
internal sealed class StagingFile(StagingArea area, Inode inode, WritePipeline pipeline)
{
    private readonly Lock _lock = new();
    private readonly StagingTree _names = area.Names;
    private FileEditor? _editor;
    private bool _unsaved;
    private int _handles, _writers;

    /// <summary>Guarded by the tree's lock, as is <see cref="DataBytes"/>.</summary>
    public long Size { get; private set; } = inode.Node.Content.Size;

    public long DataBytes { get; private set; } = inode.Node.Content.DataBytes;

    /// <summary>Needs the tree's lock.</summary>
    public void AddHandle(bool forWriting)
    {
        _handles++;
        _writers += forWriting ? 1 : 0;
    }

    public int Read(FileReader reader, long offset, Span<byte> destination)
    {
        while (true)
        {
            FileContent content;
            using (area.DelayCheckpoints())
            {
                lock (_lock)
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
            try { return reader.Read(content, offset, destination); }
            catch (DamagedDataException) when (!ReferenceEquals(content, inode.Node.Content)) { }
        }
    }

    public void Write(long offset, ReadOnlySpan<byte> bytes)
    {
        CheckRange(offset, bytes.Length);
        if (bytes.IsEmpty) { return; }
        pipeline.Data.WaitForRoom();
        area.ThrowIfFailing();
        using (area.DelayCheckpoints())
        {
            lock (_lock)
            {
                FileEditor editor = BeginEdit();
                try { editor.Write(offset, bytes); }
                finally { EndEdit(); }
            }
            area.CountWritten(bytes.Length);
        }
    }

    public void Resize(long size)
    {
        CheckRange(size, 0);
        Edit(editor =>
        {
            if (size > 0)
            {
                editor.Resize(size);
                return;
            }
            // Starting afresh reads nothing, so a damaged file can be overwritten.
            editor.Discard();
            _editor = new FileEditor(pipeline, FileContent.Empty);
        });
    }

    /// <summary>Makes a range read as zeros if <paramref name="erase"/>, and grows the file to its end if <paramref name="grow"/>.</summary>
    public void Allocate(long offset, long length, bool erase, bool grow)
    {
        CheckRange(offset, length);
        if (!erase && (!grow || offset + length <= Size)) { return; }
        Edit(editor =>
        {
            if (erase && offset < editor.Size) { editor.Erase(offset, Math.Min(offset + length, editor.Size)); }
            if (grow && offset + length > editor.Size) { editor.Resize(offset + length); }
        });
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
        lock (_names.Lock)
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
        lock (_lock)
        {
            if (_unsaved)
            {
                FileContent content = _editor!.Save();
                lock (_names.Lock)
                {
                    _names.Tree.Set(inode, inode.Node with { Content = content });
                    (DataBytes, _unsaved) = (content.DataBytes, false);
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

    private void Edit(Action<FileEditor> edit)
    {
        using (area.DelayCheckpoints())
        {
            lock (_lock)
            {
                FileEditor editor = BeginEdit();
                try { edit(editor); }
                finally { EndEdit(); }
            }
        }
    }

    private FileEditor BeginEdit()
    {
        lock (_names.Lock)
        {
            _names.TouchContent(inode, _names.BeginChange());
            _names.Changes.Writing(inode);
            _editor ??= new FileEditor(pipeline, inode.Node.Content);
            _unsaved = true;
            return _editor;
        }
    }

    private void EndEdit()
    {
        lock (_names.Lock) { (Size, DataBytes) = (_editor!.Size, _editor.DataBytes); }
    }

    private void DropIfUnused()
    {
        lock (_names.Lock)
        {
            if (_handles > 0 || _unsaved || _names.OpenFiles.GetValueOrDefault(inode) != this) { return; }
            _names.OpenFiles.Remove(inode);
            _names.Tree.Release(inode);
        }
    }
}
