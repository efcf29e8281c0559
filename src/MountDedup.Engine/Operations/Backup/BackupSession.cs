using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;
using MountDedup.Storage.Folders;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>Stores a backup's files beside staging, and puts them into it in one step at the end.</summary>
internal sealed class BackupSession : IBackupTarget
{
    private readonly Store _store;
    private readonly WriterLocks _locks;
    private readonly StagingArea _staging;
    private readonly Checkpointer _checkpoints;
    private readonly WritePipeline _pipeline;
    private readonly Publisher _publisher;
    private readonly IDisposable _pins;
    private readonly TimeProvider _clock;
    private readonly IReadOnlyList<byte[]> _sources;
    private readonly long _firstAddress, _storedBefore;
    private long _lastCheckpoint;
    private FileEditor? _file;
    private bool _hasWritten, _isOver;

    private BackupSession(
        Store store, WriterLocks locks, StagingArea staging, Checkpointer checkpoints, WritePipeline pipeline, Publisher publisher,
        IReadOnlyList<byte[]> sources)
    {
        _store = store;
        _locks = locks;
        _staging = staging;
        _checkpoints = checkpoints;
        _pipeline = pipeline;
        _publisher = publisher;
        _sources = sources;
        _clock = store.Options.Clock;

        // So that an erasure either sees the pins and refuses, or is over before the backup reads staging.
        using (locks.Enter(Exclude.Checkpoints))
        {
            checkpoints.Checkpoint();
            _pins = pipeline.Gate.KeepPins();
            pipeline.Gate.PinEverything();
        }

        _firstAddress = pipeline.Data.NextAddress;
        _storedBefore = StoredBytes;
        _lastCheckpoint = _clock.GetTimestamp();
    }

    private long StoredBytes => _pipeline.Data.StoredBytes + _pipeline.Pages.StoredBytes;

    /// <summary><paramref name="sources"/> are the names in staging that it is to fill.</summary>
    public static BackupSession Begin(StoreWriter writer, params IReadOnlyList<byte[]> sources) =>
        new BackupSession(writer.Store, writer.Locks, writer.Staging, writer.Checkpoints, writer.Pipeline, writer.Publisher, sources);

    public long ReserveIds(int count) => _staging.Names.ReserveIds(count);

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
        var saving = new CommitRequest(VersionKind.Automatic, "Before a backup replaced changes in staging");
        StoreState state = _store.State;
        var commit = new CommitRequest(VersionKind.Backup, message, HoldBackOpenFiles: true, time)
        {
            Owners = [.. trees.Select(tree => tree.Name)],
            Restored = trees.Max(tree => tree.Restored),
            EarlierRun = trees.Max(tree => state.Sources.GetValueOrDefault(BackupSource.KeyOf(tree.Name))?.IdleRun),
        };
        MadeVersions made = _checkpoints.Replace(
            new(graft => Put(graft, trees), saving, grafted => Describe(trees, grafted, time)) { Commit = commit });
        return new(made.Committed?.Number, made.Saved?.Number, StoredBytes - _storedBefore);
    }

    /// <summary>For an import, which makes its own version. The result belongs in that version's head.</summary>
    public PendingData? End()
    {
        _isOver = true;
        PendingData pending = _store.State.Pending;
        return pending.IsEmpty ? null : pending.Without(_sources, _clock.GetLocalNow());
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
            else { _checkpoints.Checkpoint(evenIfUnchanged: true); }
        }
        catch (IOException error)
        {
            _store.Options.Log.Warning(error, "Cannot keep what the unfinished backup stored");
        }
        finally
        {
            _pins.Dispose();
        }
    }

    private static void Put(TreeGraft graft, IReadOnlyList<BackedUpTree> trees)
    {
        foreach (BackedUpTree tree in trees)
        {
            if (graft.FindAtTop(tree.Name) is { } present && present.Id != tree.ReplacedId)
            {
                throw new StoreException(
                    $"Something else took the name of {tree.Origin} in staging during the backup. Nothing has changed.");
            }
            graft.Put([], tree.Scion);
        }
    }

    /// <summary>Called once staging has the trees.</summary>
    private Head Describe(IReadOnlyList<BackedUpTree> trees, GraftResult grafted, DateTimeOffset? time)
    {
        PendingData? pending = End();
        StoredTree staging = _store.TreeOf(grafted.Root);
        DateTimeOffset now = _clock.GetLocalNow();
        byte[][] watched = [.. trees.Where(tree => tree.IsWatched).Select(tree => tree.Name)];
        BackupSource SourceOf(BackedUpTree tree)
        {
            var source = new BackupSource(tree.Name, tree.Origin, staging.Find([tree.Name])!.Id, now);
            BackupSource? earlier = _store.State.Sources.GetValueOrDefault(source.Key);
            source = source with { WatchedUpTo = AlarmWatch.WatchedUpTo(tree, earlier, _store.State) };
            return tree.Restored is not null && earlier is not null
                ? source with { LastSuccess = earlier.LastSuccess, Omissions = earlier.Omissions }
                : source with { Omissions = tree.Omissions, IdleRun = grafted.HasVisibleChange ? null : time ?? now };
        }

        return new Head
        {
            Sources = [.. trees.Select(SourceOf)],
            Versions = AlarmWatch.VersionsToPin(_store.Pages, _store.State, grafted.Root, watched, now),
            Pending = pending,
        };
    }

    private void BeginWrite(int bytes)
    {
        if (_hasWritten && _clock.GetElapsedTime(_lastCheckpoint) >= _store.Tuning.CheckpointInterval) { KeepWhatIsStored(); }
        _pipeline.Data.WaitForRoom();
        Claim(bytes);
        _hasWritten = true;
    }

    private void Claim(int bytes)
    {
        try { _staging.Space.Claim(bytes); }
        catch (FileOperationException error) when (error.Error == FileError.NoSpace)
        {
            string place = _store.Objects.IsRemote ? "on the disk or in the quota" : "on the disk";
            string advice = _store.Options.ServerKeepsDeleted
                ? "Give it more room on the server. What is forgotten, or was sent by a backup that failed, counts until it expires there."
                : "Free some, or forget old versions.";
            throw new StoreException($"No space left {place} of '{_store.Objects.Location}'. {advice}", error)
            {
                Remedy = _store.Objects.FindKeeper() is { HoldsBytes: true } ? Remedy.PurgeWhatIsKept : Remedy.None,
            };
        }
    }

    private void KeepWhatIsStored()
    {
        IntervalSet stored = IntervalSet.Of([Extent.Between(_firstAddress, _pipeline.Data.NextAddress)]);
        // Another backup may be noting its own.
        using (_locks.Enter(Exclude.Checkpoints))
        {
            _publisher.Publish(new Head { Pending = _store.State.Pending.With(_sources, stored, _clock.GetUtcNow()) }, [], []);
        }

        _checkpoints.Checkpoint(evenIfUnchanged: true);
        _lastCheckpoint = _clock.GetTimestamp();
    }
}
