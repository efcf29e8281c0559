using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Forget;

/// <summary><paramref name="DuplicateBytes"/> is counted before compression.</summary>
internal sealed record OptimizeResult(long DuplicateBytes, long FreedBytes, IReadOnlyList<string> Damage, Leftover Leftover);

/// <summary>
/// Removes the duplicates that writing left, by leading older versions to the newer copy. The newest version and staging do not change.
/// All versions change in one head, so it can stop at any point.
/// </summary>
internal sealed class Optimizer(
    Store store, WriterLocks locks, Checkpointer checkpoints, LiveHistory history, WritePipeline pipeline, SpaceGuard space,
    ParityKeeper parity, Forgetter forgetter)
{
    private const int CompareBytes = 256 << 10;

    public static Optimizer For(StoreWriter writer) => new(
        writer.Store, writer.Locks, writer.Checkpoints, writer.History, writer.Pipeline, writer.Staging.Space, writer.Parity,
        Forgetter.For(writer));

    /// <inheritdoc cref="Forgetter.HasLeftSomeToTheDrive"/>
    public bool HasLeftSomeToTheDrive => forgetter.HasLeftSomeToTheDrive;

    /// <summary><paramref name="changed"/> is called once the versions have their new trees.</summary>
    public OptimizeResult Run(Work work, Action? changed = null)
    {
        checkpoints.Checkpoint();
        long bytesBefore = store.State.StoredBytes, duplicateBytes = 0;
        // The long search holds no lock. What it finds is checked again under one.
        (StoreState state, IntervalMap labels) = history.LabelAddresses();
        List<Redirection> found = state.Versions.Count < 2
            ? []
            : new DuplicateSearch(store, pipeline.Chunker, labels, work).Run(TreeScan.OfAll(store.Pages, state));
        using (locks.Enter(Exclude.Arranging))
        {
            found = Confirmed(found, work);
            if (found.Count > 0) { duplicateBytes = Redirect(found, work); }
        }
        changed?.Invoke();
        ArrangeResult arranged = forgetter.Forget([], purge: false, work: work);
        return new(duplicateBytes, Math.Max(0, bytesBefore - store.State.StoredBytes), arranged.Damage, arranged.Leftover);
    }

    /// <summary>Those parts that do not overlap, may be reused, and prove equal when they are read by their addresses.</summary>
    private List<Redirection> Confirmed(List<Redirection> found, Work work)
    {
        var confirmed = new List<Redirection>();
        byte[] old = new byte[CompareBytes];
        byte[] kept = new byte[CompareBytes];
        work.Begin("Comparing duplicates", found.Sum(each => each.Addresses.Length));
        foreach (Redirection each in found.OrderBy(each => each.Addresses.Start))
        {
            for (long start = Math.Max(each.Addresses.Start, confirmed.LastOrDefault().Addresses.End);
                start < each.Addresses.End; start += CompareBytes)
            {
                work.Pause();
                var part = new Extent(start, Math.Min(CompareBytes, each.Addresses.End - start));
                if (pipeline.Gate.TryPin(part with { Start = start + each.Shift }) &&
                    store.Addresses.TryRead(start, old.AsSpan(0, (int)part.Length)) &&
                    store.Addresses.TryRead(start + each.Shift, kept.AsSpan(0, (int)part.Length)) &&
                    old.AsSpan(0, (int)part.Length).SequenceEqual(kept.AsSpan(0, (int)part.Length)))
                {
                    confirmed.Add(each with { Addresses = part });
                }
                work.Advance(part.Length);
            }
        }
        return confirmed;
    }

    private long Redirect(List<Redirection> redirections, Work work)
    {
        // With another tree, a salvaged version could not get its entries back.
        VersionInfo[] older =
            [.. store.State.Versions.Values.SkipLast(1)
                .ExceptBy(store.State.Salvage.Trees.Select(tree => tree.Version), each => each.Number)];
        var scan = new TreeScan(store.Pages, older.Select(version => version.Root));
        if (scan.LostPages.Count > 0)
        {
            throw new DamagedDataException("Some folders have lost entries, so nothing has changed.") { Remedy = Remedy.Repair };
        }

        IntervalMap shifts = IntervalMap.Sum(redirections.Select(each => (each.Addresses, each.Shift)));
        var trees = new TreeRedirection(store.Pages, AppendPage, shifts, scan.PagesLeadingTo(shifts.Where(_ => true), _ => false));
        var saved = redirections.AggregateBy(each => each.Version, 0L, (sum, each) => sum + each.Addresses.Length).ToDictionary();
        var versions = new List<VersionInfo>();
        work.Begin("Rewriting versions", older.Length, WorkUnit.Versions);
        foreach (VersionInfo version in older)
        {
            work.Pause();
            TreeRoot root = trees.Apply(version.Root);
            if (!root.HasSamePages(version.Root))
            {
                versions.Add(
                    version with { Root = root, OptimizedBytes = version.OptimizedBytes + saved.GetValueOrDefault(version.Number) });
            }
            work.Advance(1);
        }
        if (versions.Count == 0) { return 0; }

        // The newer copies may be in the backlog, and a version must not lose its parity by coming to rest on them.
        parity.Cover(long.MaxValue, work);
        forgetter.ReplaceVersions(versions);
        return versions.Sum(version => saved.GetValueOrDefault(version.Number));
    }

    // It must not make room itself: that would reclaim the pages so far, which nothing refers to yet.
    private Extent AppendPage(ReadOnlySpan<byte> page)
    {
        pipeline.Pages.WaitForRoom();
        return space.Measure().AvailableBytes >= 2 * page.Length
            ? pipeline.Pages.Append(page)
            : throw new StoreException(
                "The disk has no room for the versions' new trees, so nothing has changed. Free some, and try again.");
    }
}
