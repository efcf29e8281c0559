using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Forget;

/// <summary><paramref name="DuplicateBytes"/> is counted before compression.</summary>
internal sealed record OptimizeResult(long DuplicateBytes, long FreedBytes, IReadOnlyList<string> Damage, Leftover Leftover);

/// <summary>
/// Removes the duplicates that writing left, by leading older versions to the newer copy. The newest version and staging do not change.
/// All versions change in one head, so it can stop at any point.
/// </summary>
internal sealed class Optimizer(StoreWriter writer, WritePipeline pipeline)
{
    private const int CompareBytes = 256 << 10;

    private readonly Store _store = writer.Store;

    public static Optimizer For(StoreWriter writer) => new(writer, writer.Pipeline);

    /// <summary><paramref name="changed"/> is called once the versions have their new trees.</summary>
    public OptimizeResult Run(Work work, Action? changed = null)
    {
        writer.Checkpoints.Checkpoint();
        long bytesBefore = _store.State.StoredBytes, duplicateBytes = 0;
        // The long search holds no lock. What it finds is checked again under one.
        (StoreState state, IntervalMap labels) = writer.History.LabelAddresses();
        List<Redirection> found = state.Versions.Count < 2
            ? []
            : new DuplicateSearch(_store, pipeline.Chunker, labels, work).Run(TreeScan.OfAll(_store.Pages, state));
        lock (writer.Arranger.Lock)
        {
            found = Confirmed(found, work);
            if (found.Count > 0) { duplicateBytes = Redirect(found, work); }
        }
        changed?.Invoke();
        ArrangeResult arranged = Forgetter.For(writer).Forget([], purge: false, work: work);
        return new(duplicateBytes, Math.Max(0, bytesBefore - _store.State.StoredBytes), arranged.Damage, arranged.Leftover);
    }

    /// <summary>Those parts that do not overlap, may be reused, and prove equal when they are read by their addresses.</summary>
    private List<Redirection> Confirmed(List<Redirection> found, Work work)
    {
        var confirmed = new List<Redirection>();
        (byte[] old, byte[] kept) = (new byte[CompareBytes], new byte[CompareBytes]);
        work.Begin("Comparing duplicates", found.Sum(each => each.Addresses.Length));
        foreach (Redirection each in found.OrderBy(each => each.Addresses.Start))
        {
            for (long start = Math.Max(each.Addresses.Start, confirmed.LastOrDefault().Addresses.End);
                start < each.Addresses.End; start += CompareBytes)
            {
                work.Pause();
                var part = new Extent(start, Math.Min(CompareBytes, each.Addresses.End - start));
                if (pipeline.Gate.TryPin(part with { Start = start + each.Shift }) &&
                    _store.Addresses.TryRead(start, old.AsSpan(0, (int)part.Length)) &&
                    _store.Addresses.TryRead(start + each.Shift, kept.AsSpan(0, (int)part.Length)) &&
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
        VersionInfo[] older = [.. _store.State.Versions.Values.SkipLast(1)];
        var scan = new TreeScan(_store.Pages, older.Select(version => version.Root));
        ByteReader.Require(scan.LostPages.Count == 0,
            "Some folders have lost entries, so nothing has changed. Run 'mountdedup repair' first.");
        IntervalMap shifts = IntervalMap.Sum(redirections.Select(each => (each.Addresses, each.Shift)));
        var trees = new TreeRedirection(_store.Pages, AppendPage, shifts, scan.PagesLeadingTo(shifts.Where(_ => true), _ => false));
        var saved = redirections.AggregateBy(each => each.Version, 0L, (sum, each) => sum + each.Addresses.Length).ToDictionary();
        var versions = new List<VersionInfo>();
        work.Begin("Rewriting versions", older.Length, WorkUnit.Versions);
        foreach (VersionInfo version in older)
        {
            work.Pause();
            if (trees.Apply(version.Root) is var root && !root.HasSamePages(version.Root))
            {
                versions.Add(
                    version with { Root = root, OptimizedBytes = version.OptimizedBytes + saved.GetValueOrDefault(version.Number) });
            }
            work.Advance(1);
        }
        if (versions.Count > 0) { writer.ReplaceVersions(versions); }
        return versions.Sum(version => saved.GetValueOrDefault(version.Number));
    }

    // It must not make room itself: that would reclaim the pages so far, which nothing refers to yet.
    private Extent AppendPage(ReadOnlySpan<byte> page)
    {
        pipeline.Pages.WaitForRoom();
        return writer.Staging.Space.Measure().AvailableBytes >= 2 * page.Length
            ? pipeline.Pages.Append(page)
            : throw new StoreException(
                "The disk has no room for the versions' new trees, so nothing has changed. Free some, and try again.");
    }
}
