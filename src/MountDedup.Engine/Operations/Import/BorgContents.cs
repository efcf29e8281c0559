using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Import;

/// <summary>
/// Gives the bytes of one borg archive's files. From a mount, only those that have changed need be read. Where borg cannot mount, it
/// prints them all, one after another in the order of their items.
/// </summary>
internal sealed class BorgContents : IDisposable
{
    private readonly Work _work;
    private readonly FolderWalk _files;
    private readonly PeerMount? _mount;
    private readonly PeerRun? _extract;
    private readonly byte[] _buffer = new byte[64 << 10];
    private (byte[][] Path, SourceFolder Folder)? _open;

    // How much of the item at hand has come through the pipe.
    private long _position;

    public BorgContents(PeerProgram borg, string archive, ImportFindings findings, Work work)
    {
        _work = work;
        _files = new(work);
        try
        {
            _mount = OperatingSystem.IsLinux() ? new(borg, ["mount", "--foreground", "-o", "ignore_permissions", archive], work) : null;
        }
        catch (UnreadableSnapshotException)
        {
            work.Pause();
            findings.Notice([], "borg cannot mount here, so it reads unchanged files too. That takes longer, and loses nothing.");
        }

        if (_mount is null) { _extract = borg.Start(["extract", "--stdout", archive]); }
    }

    public void Read(BorgItem item, TakeBytes take)
    {
        if (_extract is not null) { ReadFromPipe(item, take); }
        else if (item.Size > 0) { _files.ReadFile(FolderAt(item.Path[..^1]), item.Path[^1], item.Size, take); }
    }

    /// <summary>Call for each item, whether it was read or not.</summary>
    public void Pass(BorgItem item)
    {
        if (_extract is not null) { ReadFromPipe(item, (_, _) => _work.Pause()); }
        _position = 0;
    }

    /// <summary>Throws unless all that was read is right.</summary>
    public void Finish()
    {
        _work.Pause();
        _mount?.RequireStillUp();
        if (_extract?.Output.Read(_buffer) > 0) { throw new UnreadableSnapshotException("borg gave more bytes than its files have."); }

        _extract?.Finish();
    }

    public void Dispose()
    {
        _open?.Folder.Dispose();
        _mount?.Dispose();
        _extract?.Dispose();
    }

    private SourceFolder FolderAt(byte[][] path)
    {
        if (_open is { } open && open.Path.SequenceEqual(path, ByteOrder.Instance)) { return open.Folder; }

        SourceFolder folder = _mount!.OpenFolder(path);
        _open?.Folder.Dispose();
        _open = (path, folder);
        return folder;
    }

    private void ReadFromPipe(BorgItem item, TakeBytes take)
    {
        while (_position < item.Size)
        {
            int count = _extract!.Output.Read(_buffer, 0, (int)Math.Min(_buffer.Length, item.Size - _position));
            if (count == 0) { throw new UnreadableSnapshotException(_extract.Complaint); }

            _position += count;
            take(_position - count, _buffer.AsSpan(0, count));
        }
    }
}
