using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Import;

/// <summary>
/// Makes the version of one snapshot, in one head. It holds only its source. Staging may follow, in the same head, if the version
/// becomes the latest. So whenever an import stops, the store is as if it had been asked for no more.
/// </summary>
internal sealed class ImportedVersion(StoreWriter writer, ISnapshot snapshot, byte[] name, ImportFindings findings)
{
    private const int MaxMessageLength = VersionInfo.MaxMessageBytes / 4;

    private readonly Store _store = writer.Store;
    private readonly DateTimeOffset _time = snapshot.Time.AddTicks(-(snapshot.Time.Ticks % TimeSpan.TicksPerMillisecond));

    public VersionInfo Make(ulong snapshotId, ulong seriesId, Work work)
    {
        VersionInfo.CheckNumber(_store.State.LastNumber + 1);
        if (_time.Year is 1 or 9999) { throw new UnreadableSnapshotException("No version can have its time."); }

        using var session = BackupSession.Begin(writer, name);
        VersionInfo? nearest = Nearest();
        TreeRoot empty = _store.State.Draft.Root.Emptied();
        var tree = new SnapshotTree(_store, session, name, _store.TreeOf(nearest?.Root ?? empty), _time, findings, work);
        snapshot.Read(tree, work);
        Scion scion = tree.Finish();

        // The ids of a snapshot's tree are all different, and the version holds nothing else.
        bool isAlike = nearest is not null && HoldsOnlyTheSource(nearest.Root);
        var graft = new TreeGraft(_store.Pages, isAlike ? nearest!.Root : empty, session.AppendPage, () => session.ReserveIds(1));
        graft.Put([], scion with { FirstFreshId = 0 });
        TreeRoot root = graft.Finish();
        var changes = ChangeCounts.Between(_store.Pages, isAlike && nearest!.Time <= _time ? nearest.Root : null, root);

        work.Pause();
        using (writer.Locks.Enter(Exclude.Checkpoints))
        {
            string message = snapshot.Label[..Math.Min(snapshot.Label.Length, MaxMessageLength)];
            var end = new Watermark(writer.Pipeline.Data.NextAddress, writer.Pipeline.Pages.NextAddress);
            var version = new VersionInfo(_store.State.LastNumber + 1, _time, VersionKind.Backup, message, root, end)
            {
                Owners = [name],
                Import = new(snapshotId, seriesId, findings.HasLoss),
                Changes = changes,
                DeltaBytes = writer.Pipeline.DeltaBytes,
            };
            writer.Pipeline.NoteVersion(version);
            Publish(version, scion, session.End());
            return _store.State.Highest!;
        }
    }

    private bool HoldsOnlyTheSource(TreeRoot root) =>
        _store.TreeOf(root).Entries(root.Top.Listing).All(entry => entry.Name.AsSpan().SequenceEqual(name));

    /// <summary>The source's version from just before the snapshot, or else from just after it.</summary>
    private VersionInfo? Nearest()
    {
        List<VersionInfo> own = [.. _store.State.Versions.Values
            .Where(version => version.Owners?.Contains(name, ByteOrder.Instance) == true).OrderBy(version => version.Time)];
        return own.FindLast(version => version.Time <= _time) ?? own.FirstOrDefault();
    }

    private void Publish(VersionInfo version, Scion scion, PendingData? pending)
    {
        BackupSource? known = _store.State.Sources.GetValueOrDefault(BackupSource.KeyOf(name));
        BackupSource source = known ?? new(name, ImportMark.Origin, FileId: 0, _time);
        Head HeadOf(int number, BackupSource listed) => new()
        {
            Versions = [version with { Number = number }],
            LastNumber = number,
            Sources = [listed],
            Imported = version.Import!.IsPartial ? [] : [version.Import.Snapshot],
            Pending = pending,
        };

        if (!MayTakeStaging(source))
        {
            writer.Checkpoints.CheckpointWith(HeadOf(version.Number, source), []);
            return;
        }

        // Only where pages are damaged can it seem to displace something, whose version then comes first.
        Head Describe(GraftResult grafted) => HeadOf(
            grafted.Displaced is null ? version.Number : version.Number + 1,
            source with { FileId = _store.TreeOf(grafted.Root).Find([name])!.Id });
        var saving = new CommitRequest(VersionKind.Automatic, "Before an import replaced changes in staging");
        writer.Checkpoints.Replace(new(EditOfStaging(scion), saving, Describe) { CountsAs = Unversioned.Nothing });
    }

    /// <summary>Another imported source leaves with its turn as the latest, or it would stay behind in a state of years ago.</summary>
    private Action<TreeGraft> EditOfStaging(Scion scion)
    {
        StoreState state = _store.State;
        byte[]? last = state.Newest is { Import: not null, Owners: [var owner] } && IsAsImported(owner) ? owner : null;
        bool holdsMore = _store.TreeOf(state.Draft.Root).Entries(state.Draft.Root.Top.Listing)
            .Any(entry => !entry.Name.AsSpan().SequenceEqual(name) && !entry.Name.AsSpan().SequenceEqual(last));
        return graft =>
        {
            if (last is not null && !last.AsSpan().SequenceEqual(name)) { graft.Remove([last]); }

            // Where it is alone it can keep its ids, and so its pages.
            graft.Put([], holdsMore ? scion : scion with { FirstFreshId = 0 });
        };
    }

    /// <summary>Only from an earlier import that the latest version holds. A backup's tree has what its next run relies on.</summary>
    private bool MayTakeStaging(BackupSource source)
    {
        StoreState state = _store.State;
        if (source.IsRetired || source.Origin != ImportMark.Origin || state.Newest?.Time > _time) { return false; }

        return _store.TreeOf(state.Draft.Root).Find([name]) is null || IsAsImported(name);
    }

    /// <summary>Whether an import has filled a name in staging, and the latest version has all that is there.</summary>
    private bool IsAsImported(byte[] top)
    {
        StoreState state = _store.State;
        return state.Sources.GetValueOrDefault(BackupSource.KeyOf(top)) is { Origin: ImportMark.Origin } source &&
            _store.TreeOf(state.Draft.Root).Find([top])?.Id == source.FileId &&
            !TreeDiff.Between(_store.Pages, state.Newest?.Root, state.Draft.Root, onlyBelow: top).Any();
    }
}
