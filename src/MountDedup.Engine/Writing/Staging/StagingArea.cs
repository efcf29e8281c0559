using System.Diagnostics.CodeAnalysis;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Writing.Ingest;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>
/// Asks for a version. With <paramref name="HoldBackOpenFiles"/>, files still being written stay as the previous version had them.
/// </summary>
internal sealed record CommitRequest(VersionKind Kind, string Message = "", bool HoldBackOpenFiles = false, DateTimeOffset? Time = null)
{
    /// <summary>As <see cref="VersionInfo.Owners"/>.</summary>
    public IReadOnlyList<byte[]>? Owners { get; init; }

    /// <summary>As <see cref="VersionInfo.EarlierRun"/>.</summary>
    public DateTimeOffset? EarlierRun { get; init; }

    /// <summary>As <see cref="VersionInfo.Restored"/>.</summary>
    public int? Restored { get; init; }

    /// <summary>The user wants a version, and did not merely let it happen.</summary>
    public bool IsAskedFor => Kind is VersionKind.Commit or VersionKind.Backup;
}

/// <summary>
/// Staging's tree after a graft. <paramref name="Displaced"/> is the tree from before, if the graft replaced what no version holds.
/// </summary>
internal sealed record GraftResult(TreeRoot Root, TreeRoot? Displaced, bool HadChanges, bool HasVisibleChange);

/// <summary>Staging at one instant, with the root of the version to make of it, if any, and what that version takes in.</summary>
internal sealed record FrozenStaging(Draft Draft, TreeRoot? VersionRoot, Unversioned Committed, long Revision, long WrittenBytes);

/// <summary>How staging stands against the last commit.</summary>
internal readonly record struct StagingChanges(Unversioned All, Unversioned OutsideOpenFiles, int OpenFiles)
{
    /// <inheritdoc cref="StagingTree.Revision"/>
    public long Revision { get; init; }

    /// <inheritdoc cref="ChangeTracker.ReopenedFiles"/>
    public int ReopenedFiles { get; init; }

    /// <inheritdoc cref="ChangeTracker.LastCommitHeldBackReopened"/>
    public bool LastCommitHeldBackReopened { get; init; }
}

/// <summary>The writable tree: its names, its open files, and the instants at which it all holds still to be saved.</summary>
[SuppressMessage("Design", "CA1001", Justification = "Requests may still arrive after the writer has closed, so the lock must outlive it.")]
internal sealed class StagingArea(WritePipeline pipeline, PageStore pages, HeadLog log, SpaceGuard space, IStagingOwner owner)
{
    private readonly ReaderWriterLockSlim _freeze = new();
    private long _writtenBytes;

    /// <summary>Raised after a graft, with the names and the nodes in memory that it changed. It must not wait for any request.</summary>
    public event Action<List<(long Folder, byte[] Name)>, List<long>>? Grafted;

    public StagingTree Names { get; } = new(pages, log, pipeline.Options.Clock);

    /// <summary>All bytes that this process has accepted.</summary>
    public long WrittenBytes => Volatile.Read(ref _writtenBytes);

    public WriteBrake Brake { get; } = new(pipeline.Options.Clock);

    public SpaceGuard Space => space;

    public StagingChanges Changes
    {
        get
        {
            ChangeTracker changes = Names.Changes;
            using (Names.Enter())
            {
                return new(changes.All, changes.OutsideOpenFiles, changes.BeingWritten.Count)
                {
                    Revision = Names.Revision,
                    ReopenedFiles = changes.ReopenedFiles,
                    LastCommitHeldBackReopened = changes.LastCommitHeldBackReopened,
                };
            }
        }
    }

    /// <summary>The file counts as being written from the start, so no automatic version holds it empty.</summary>
    public (NodeStatus Status, StagingFile File) CreateAndOpen(long folder, byte[] name, Func<Node, Node, Node> describe)
    {
        using (Names.Enter())
        {
            NodeStatus status = Names.Create(folder, name, NodeType.File, describe);
            Names.Changes.Writing(Names.Tree[status.Node.Id]);
            return (status, Open(status.Node.Id, forWriting: true));
        }
    }

    public StagingFile Open(long id, bool forWriting)
    {
        using (Names.Enter())
        {
            Inode inode = Names.Tree[id];
            if (inode.Node.Type != NodeType.File)
            {
                throw new FileOperationException(inode.Node.IsFolder ? FileError.IsFolder : FileError.Invalid);
            }
            if (!Names.OpenFiles.TryGetValue(inode, out StagingFile? file))
            {
                file = Names.OpenFiles[inode] = new StagingFile(this, inode, pipeline, log);
                inode.References++;
            }
            file.AddHandle(forWriting);
            return file;
        }
    }

    /// <summary>While the store fails, tries it again and throws, so that programs learn of it.</summary>
    public void ThrowIfFailing()
    {
        pipeline.Data.ThrowIfFailing();
        owner.RetryFailedCheckpoint();
    }

    public void CountWritten(int bytes) => Interlocked.Add(ref _writtenBytes, bytes);

    /// <summary>Contents change only within such a scope.</summary>
    public CheckpointDelay DelayCheckpoints()
    {
        LockOrder.Taking(_freeze, LockRank.Freeze, log);
        _freeze.EnterReadLock();
        return new(_freeze);
    }

    /// <summary>Stores all open files and saves the tree. With <paramref name="last"/>, staging refuses changes from then on.</summary>
    public FrozenStaging Freeze(CommitRequest? request, bool last) => WhileStill(last, () => SaveTree(request));

    /// <summary>
    /// Replaces parts of staging with stored subtrees in one step. The subtrees must be rooted or pinned.
    /// Only <see cref="Checkpointer.Replace"/> calls it, which gives a version to what is displaced.
    /// </summary>
    public GraftResult Graft(Action<TreeGraft> edit, Unversioned countsAs) => Graft(edit, countsAs, isErasure: false);

    /// <summary>Removes paths as if they had never been: that is no change to make a version of, and open files become empty.</summary>
    public void Erase(byte[][][] paths) =>
        Graft(graft => Array.ForEach(paths, path => graft.Remove(path)), Unversioned.Nothing, isErasure: true);

    /// <summary>For whoever publishes a draft of its own. The tree in memory is stale from then on, so it refuses changes.</summary>
    public void CloseUnused()
    {
        using (Names.Enter())
        {
            Invariant.Holds(Names.Revision == 0 && Names.OpenFiles.Count == 0, "staging is unused when another draft takes its place");
            Names.IsClosed = true;
        }
    }

    /// <summary>Counts a change that no version holds, though the last commit took it in.</summary>
    public void NoteUnversioned(Unversioned change)
    {
        using (Names.Enter()) { Names.Changes.Note(change); }
    }

    private GraftResult Graft(Action<TreeGraft> edit, Unversioned countsAs, bool isErasure)
    {
        var names = new List<(long Folder, byte[] Name)>();
        List<Inode> changed = [];
        GraftResult result = WhileStill(close: false, () =>
        {
            TreeRoot saved = Names.Tree.Save(pipeline.Pages.Append);
            var graft = new TreeGraft(pages, saved, pipeline.Pages.Append, () => Names.ReserveIds(1))
            {
                NameChanged = (folder, name) => names.AddRange(Names.Tree.IsInMemory(folder) ? [(folder, name)] : []),
            };
            edit(graft);
            TreeRoot root = graft.Finish();
            bool displaces = !isErasure && Safekeeping.WouldLose(pages, log.State.Newest, saved, root);
            bool hadChanges = Names.Changes.OutsideOpenFiles == Unversioned.Changes;
            Names.BeginChange();
            pipeline.Gate.PinEverything();
            var openBefore = Names.OpenFiles.Keys.Where(inode => !inode.IsDeleted)
                .ToDictionary(inode => inode, inode => ContentId.Of(inode.Node));
            changed = Names.Tree.Rebase(root);
            foreach (Inode inode in changed)
            {
                if (isErasure && inode.IsDeleted) { inode.Node = inode.Node with { Content = FileContent.Empty }; }
                Names.OpenFiles.GetValueOrDefault(inode)?.Reload();
                if (openBefore.TryGetValue(inode, out ContentId content) && (inode.IsDeleted || content != ContentId.Of(inode.Node)))
                {
                    Names.OpenFiles[inode].Replacements++;
                }
                if (!isErasure || inode.IsDeleted) { Names.Changes.Replaced(inode); }
            }
            if (graft.HasVisibleChange || displaces) { Names.Changes.Note(countsAs); }
            return new GraftResult(root, displaces ? saved : null, hadChanges, graft.HasVisibleChange);
        });
        Grafted?.Invoke(names, changed.ConvertAll(inode => inode.Node.Id));
        return result;
    }

    private T WhileStill<T>(bool close, Func<T> work)
    {
        LockOrder.Taking(_freeze, LockRank.Freeze, log);
        _freeze.EnterWriteLock();
        try
        {
            StagingFile[] files;
            using (Names.Enter())
            {
                Names.IsClosed |= close;
                files = [.. Names.OpenFiles.Values];
            }
            foreach (StagingFile file in files) { file.Save(); }
            using (Names.Enter()) { return work(); }
        }
        finally
        {
            _freeze.ExitWriteLock();
            LockOrder.Released(_freeze);
        }
    }

    private FrozenStaging SaveTree(CommitRequest? request)
    {
        ChangeTracker changes = Names.Changes;
        TreeRoot root = Names.Tree.Save(pipeline.Pages.Append);
        IntervalSet heldByDeleted = TreeUsage.Of(pages, Names.Tree.Deleted.SelectMany(inode => inode.Node.Content.References()));

        Unversioned offered = request is null ? Unversioned.Nothing : Offer(request, root);
        TreeRoot? versionRoot = null;
        if (offered == Unversioned.Changes || (offered == Unversioned.OnlyDeletions && request!.IsAskedFor))
        {
            versionRoot = VersionRootOf(request!, root);
            changes.Committed(Names.NextFileId, withOpenFiles: !request!.HoldBackOpenFiles);
        }
        pipeline.Gate.StartGeneration(heldByDeleted.Extents);
        var draft = new Draft(root, Names.NextFileId, new Watermark(pipeline.Data.NextAddress, pipeline.Pages.NextAddress), changes.All);
        return new(draft, versionRoot, versionRoot is null ? Unversioned.Nothing : offered, Names.Revision, WrittenBytes);
    }

    /// <summary>What a version would take in.</summary>
    private Unversioned Offer(CommitRequest request, TreeRoot root)
    {
        Unversioned tracked = request.HoldBackOpenFiles ? Names.Changes.OutsideOpenFiles : Names.Changes.All;
        StoreState state = log.State;
        // Only a version records a restore, so there is one even if the last backup holds all that the restore replaces.
        if (request.Restored is not null && request.Restored != state.Newest?.Restored) { return Unversioned.Changes; }

        // A timer or an unmount must not bring back the version that the user has just forgotten.
        if (tracked != Unversioned.Nothing || !request.IsAskedFor || !state.HasLostLastVersion) { return tracked; }
        return Safekeeping.Compare(pages, state.Newest, VersionRootOf(request, root));
    }

    private TreeRoot VersionRootOf(CommitRequest request, TreeRoot root) => request.HoldBackOpenFiles
        ? OpenFileHoldBack.Apply(pages, log.State.Newest, root, Names.Changes.BeingWritten, pipeline.Pages.Append)
        : root;

    internal readonly struct CheckpointDelay(ReaderWriterLockSlim freeze) : IDisposable
    {
        public void Dispose()
        {
            freeze.ExitReadLock();
            LockOrder.Released(freeze);
        }
    }
}
