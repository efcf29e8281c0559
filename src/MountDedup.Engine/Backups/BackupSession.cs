using MountDedup.Engine.Addresses;
using MountDedup.Engine.Staging;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Versions;
using MountDedup.Engine.Writing;

namespace MountDedup.Engine.Backups;

/// <summary>Stores a backup's files beside staging, and puts them into it in one step at the end.</summary>
internal sealed class BackupSession : IBackupTarget
{
    private readonly StoreWriter _writer;
    private readonly WritePipeline _pipeline;
    private readonly Publisher _publisher;
    private readonly IDisposable _pins;
    private readonly TimeProvider _clock;
    private readonly IntervalSet _earlierPending;
    private readonly long _firstAddress, _storedBefore;
    private long _lastCheckpoint;
    private FileEditor? _file;
    private bool _hasWritten, _isOver;

    public BackupSession(StoreWriter writer, WritePipeline pipeline, Publisher publisher)
    {
        (_writer, _pipeline, _publisher, _clock) = (writer, pipeline, publisher, writer.Store.Options.Clock);
        writer.Checkpoints.Checkpoint();
        _pins = writer.Staging.Gate.KeepPins();
        writer.Staging.Gate.PinEverything();
        (_firstAddress, _storedBefore, _lastCheckpoint) = (pipeline.Data.NextAddress, StoredBytes, _clock.GetTimestamp());
        _earlierPending = writer.Store.State.Pending.KeptAt(_clock.GetUtcNow());
    }

    private long StoredBytes => _pipeline.Data.StoredBytes + _pipeline.Pages.StoredBytes;

    public long ReserveIds(int count) => _writer.Staging.Names.ReserveIds(count);

    public void Expect(FileContent earlier) => _file = new FileEditor(_pipeline, FileContent.Empty, () => earlier);

    public void Write(long offset, ReadOnlySpan<byte> bytes)
    {
        BeginWrite(bytes.Length);
        (_file ??= new FileEditor(_pipeline, FileContent.Empty)).Write(offset, bytes);
    }

    public FileContent EndFile(long size)
    {
        FileEditor file = _file ??= new FileEditor(_pipeline, FileContent.Empty);
        file.Resize(size);
        FileContent content = file.Save();
        _file = null;
        return content;
    }

    public void Prepare(SmallFiles files) => files.Cut(_pipeline);

    public FileContent[] Store(SmallFiles files)
    {
        BeginWrite(files.TotalBytes);
        return files.Store(_pipeline);
    }

    public Extent AppendPage(ReadOnlySpan<byte> page)
    {
        _pipeline.Pages.WaitForRoom();
        Claim(2 * page.Length);
        return _pipeline.Pages.Append(page);
    }

    public BackupOutcome Finish(IReadOnlyList<BackedUpTree> trees, string message, DateTimeOffset? time)
    {
        var request = new CommitRequest(VersionKind.Backup, message, HoldBackOpenFiles: true, time);
        _writer.Checkpoints.Check(request);
        VersionInfo? version = null;
        _writer.Checkpoints.Exclusively(() =>
        {
            StoredTree staging = _writer.Store.TreeOf(_writer.Staging.Graft(graft =>
            {
                foreach (BackedUpTree tree in trees)
                {
                    if (graft.FindAtTop(tree.Scion.Node.Name) is { } present && present.Id != tree.ReplacedId)
                    {
                        throw new StoreException(
                            $"Something else took the name of {tree.Origin} in staging during the backup. Nothing has changed.");
                    }
                    graft.Put([], tree.Scion);
                }
            }));
            _isOver = true;
            BackupSource[] sources = [.. trees.Select(tree =>
                new BackupSource(tree.Scion.Node.Name, tree.Origin, staging.Find([tree.Scion.Node.Name])!.Id, _clock.GetLocalNow()))];
            bool hasPending = !_writer.Store.State.Pending.Addresses.IsEmpty;
            version = _writer.Checkpoints.Commit(
                request with { With = new Head { Sources = sources, Pending = hasPending ? PendingData.None : null } });
        });
        return new(version?.Number, StoredBytes - _storedBefore);
    }

    public void Dispose()
    {
        _file?.Discard();
        _file = null;
        try
        {
            if (_isOver) { return; }
            // Either way there is a checkpoint, since only that ends the pin on everything.
            if (_hasWritten) { KeepWhatIsStored(); }
            else { _writer.Checkpoints.Checkpoint(evenIfUnchanged: true); }
        }
        catch (IOException error)
        {
            _writer.Store.Options.Log.Warning(error, "Cannot keep what the unfinished backup stored");
        }
        finally
        {
            _pins.Dispose();
        }
    }

    private void BeginWrite(int bytes)
    {
        if (_hasWritten && _clock.GetElapsedTime(_lastCheckpoint) >= _writer.Store.CheckpointInterval) { KeepWhatIsStored(); }
        _pipeline.Data.WaitForRoom();
        Claim(bytes);
        _hasWritten = true;
    }

    private void Claim(int bytes)
    {
        try { _writer.Staging.Space.Claim(bytes); }
        catch (FileOperationException error) when (error.Error == FileError.NoSpace)
        {
            throw new StoreException($"No space left on the disk of '{_writer.Store.Objects.Location}'. Free some, or forget old versions.",
                error);
        }
    }

    private void KeepWhatIsStored()
    {
        IntervalSet stored = IntervalSet.Of([Extent.Between(_firstAddress, _pipeline.Data.NextAddress)]);
        _publisher.Publish(new Head { Pending = new(_earlierPending.Union(stored), _clock.GetUtcNow()) }, [], []);
        _writer.Checkpoints.Checkpoint(evenIfUnchanged: true);
        _lastCheckpoint = _clock.GetTimestamp();
    }
}
