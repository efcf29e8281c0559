using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;
using static MountDedup.FileSystem.Windows.WindowsDrive;

namespace MountDedup.FileSystem.Windows;

internal enum WriteKind
{
    AtOffset,
    AtEnd,

    /// <summary>Cached or mapped pages, which come whole and must not make the file longer.</summary>
    Pages,
}

/// <summary>
/// One open of a file or folder, for any number of threads. <see cref="Release"/> is the program's close. Windows may still read and
/// write pages after it, and may put off <see cref="Dispose"/> for ever, so nothing that matters waits for that.
/// </summary>
internal sealed class WindowsHandle : IDisposable
{
    private readonly WindowsDrive _owner;
    private readonly WindowsPath _path;
    private readonly Lock _lock = new();
    private OpenFile? _reader, _writer;
    private bool _isReleased, _isCounted;

    /// <summary>It takes over the path, and the file if that has just been created.</summary>
    public WindowsHandle(WindowsDrive owner, WindowsPath path, OpenFile? created)
    {
        _owner = owner;
        _path = path;
        _writer = created;
        Id = path.Existing.Id;
        if (created is not null) { CountAsInUse(); }
    }

    public NodeId Id { get; }

    /// <summary>The path that it was opened by, in the drive's case.</summary>
    public string Spelling => _path.Spelling;

    /// <summary>Each write is made durable before it returns.</summary>
    public bool WritesThrough { get; set; }

    public bool IsFile => _path.Existing.Node.Type == NodeType.File;

    public WindowsStatus Status => new(Drive.Get(Id));

    public WindowsListing Listing => field ??= new(Drive, Id, _path.Folder);

    private Drive Drive => _owner.Drive;

    /// <summary>An entry of this folder, with its name as a listing has it. Null if there is none.</summary>
    public (string Name, WindowsStatus Status)? Find(string name)
    {
        using var found = new WindowsPath(Drive, Id, name);
        return found.Found is { } entry ? (found.Spelling[1..], new WindowsStatus(entry)) : null;
    }

    /// <summary>Returns the count read, which is short only at the end.</summary>
    public int Read(long offset, Span<byte> destination)
    {
        if (_path.Existing.Node is { Type: not NodeType.File } special)
        {
            ReadOnlySpan<byte> rest = special.Fields.LinkTarget[(int)Math.Min(offset, special.Fields.LinkTarget.Length)..];
            rest[..Math.Min(rest.Length, destination.Length)].CopyTo(destination);
            return Math.Min(rest.Length, destination.Length);
        }
        OpenFile reader;
        lock (_lock)
        {
            reader = _reader ??= Drive.Open(Id, forWriting: false, truncate: false, Anyone);
            CountAsInUse();
        }
        return reader.Read(offset, destination);
    }

    /// <summary>Returns the count written.</summary>
    public int Write(long offset, ReadOnlySpan<byte> bytes, WriteKind kind)
    {
        lock (_lock)
        {
            OpenFile writer = OpenWriter();
            try
            {
                if (kind == WriteKind.AtEnd) { offset = Status.Size; }
                if (kind == WriteKind.Pages) { bytes = bytes[..(int)Math.Clamp(Status.Size - offset, 0, bytes.Length)]; }
                writer.Write(offset, bytes, Anyone);
            }
            finally
            {
                CloseWriterIfReleased();
            }
        }
        if (WritesThrough) { Drive.Sync(); }
        return bytes.Length;
    }

    /// <summary>Growing makes a hole, so a copy that sets the size first costs nothing extra.</summary>
    public void Resize(long size, bool onlyToShrink = false)
    {
        Drive.CheckWritable(Id);
        lock (_lock)
        {
            if (size == Status.Size || (onlyToShrink && size > Status.Size)) { return; }
            try { OpenWriter().Resize(size, Anyone); }
            finally { CloseWriterIfReleased(); }
        }
    }

    /// <summary>Empties the file, as a program does that creates one where there is one.</summary>
    public void Overwrite(FileAttributes attributes, bool replaceAttributes)
    {
        lock (_lock) { OpenWriter().Resize(0, Anyone); }
        Change(new(Modified: new(null), Windows: attributes | FileAttributes.Archive | (replaceAttributes ? 0 : Status.Attributes)));
    }

    public void Change(AttributeChange change) => Drive.SetAttributes(Id, change, Anyone);

    /// <summary>The flags say what Windows has not seen the program set itself.</summary>
    public void Release(string? pathToDelete = null, bool markModified = false, bool markForArchiving = false)
    {
        try
        {
            if (pathToDelete is not null) { _owner.Delete(Id, pathToDelete); }
            else if (Id.IsInStaging && (markModified || markForArchiving) && Status.Entry.Node is { Type: NodeType.File } node)
            {
                Change(new(
                    Modified: markModified ? new(null) : null,
                    Windows: markForArchiving ? WindowsAttributes.Of(node) | FileAttributes.Archive : null));
            }
        }
        finally
        {
            lock (_lock)
            {
                _isReleased = true;
                // Last, so that an unmount does not find the drive idle with this file half closed.
                try { CloseWriterIfReleased(); }
                finally { Uncount(); }
            }
        }
    }

    public void Dispose()
    {
        try { Release(); }
        finally
        {
            _owner.NoteDisposed(this);
            _reader?.Close();
            _path.Dispose();
        }
    }

    private OpenFile OpenWriter()
    {
        Drive.CheckWritable(Id);
        if (!IsFile) { throw new FileOperationException(FileError.NotPermitted); }
        _writer ??= Drive.Open(Id, forWriting: true, truncate: false, Anyone);
        CountAsInUse();
        return _writer;
    }

    private void CloseWriterIfReleased()
    {
        if (_isReleased) { Interlocked.Exchange(ref _writer, null)?.Close(); }
    }

    private void CountAsInUse()
    {
        if (_isCounted || _isReleased) { return; }
        _isCounted = true;
        _owner.CountFilesInUse(1);
    }

    private void Uncount()
    {
        if (_isCounted) { _owner.CountFilesInUse(-1); }
        _isCounted = false;
    }
}
