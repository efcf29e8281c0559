using System.Runtime.InteropServices;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Index;

/// <summary>A new object with its segments, if there is one, and the objects and unsaved segments that it replaces.</summary>
internal sealed record IndexChange(IndexFile? Added, IReadOnlyList<IndexSegment> Segments, ListedObject[] Replaced, IndexSegment[] Saved)
{
    public ListedObject[] Listed => Added is null ? [] : [Added.Listed];
}

/// <summary>
/// Writes the index's objects, merges small ones, and drops the entries of bytes that are gone.
/// </summary>
internal sealed class IndexUpkeep(
    HeadLog log, ObjectReader records, AddressReader addresses, IObjectStore objects, ChunkIndex index, Publisher publisher)
{
    private const int EncodedEntryBytes = Fingerprint.SizeBytes + 4;

    // A quick pruning looks at one segment of a few objects. Small objects are pruned as they merge.
    private const int ProbedObjects = 4, MinProbedBytes = 256 << 10;

    /// <summary>Makes an object of unsaved segments and of some small objects. The caller, a checkpoint, publishes it.</summary>
    public IndexChange Write(IndexSegment[] unsaved)
    {
        if (unsaved.Length == 0) { return new(null, [], [], []); }
        long bytes = (unsaved.Sum(segment => (long)segment.Count) * EncodedEntryBytes) + 64;
        long maxBytes = Math.Min(index.MaxMergeBytes, ListedObject.MaxMergeBytes(objects));
        // One that cannot be read now stays, since the fault may pass.
        var merged = ListedObject.TiersToMerge(log.State.Indexes, bytes, maxBytes)
            .Select(listed => (Listed: listed, Segments: ReadAll(listed))).Where(each => each.Segments.Length > 0).ToArray();
        List<IndexSegment> segments = merged.Length == 0
            ? [.. unsaved]
            : Repack(merged.SelectMany(each => each.Segments).SelectMany(LiveEntries).Concat(unsaved.SelectMany(Entries)));
        return new(IndexFile.Create(publisher, records.Frame, segments, order: null), segments, [.. merged.Select(each => each.Listed)],
            unsaved);
    }

    /// <summary>
    /// Rewrites every object that names bytes which are gone, or if not <paramref name="exact"/>, a few that seem a third dead.
    /// Checkpoints go on meanwhile, and an object that one of them merges is pruned by that.
    /// </summary>
    public void Prune(bool exact, WriterLocks locks)
    {
        // A checkpoint that is under way may have taken its entries while their bytes were still there.
        ListedObject[] objects;
        using (locks.Enter(Exclude.Checkpoints))
        {
            objects = [.. log.State.Indexes.Where(listed => exact || listed.SizeBytes >= MinProbedBytes)];
        }

        var random = new Random((int)log.State.Sequence);
        random.Shuffle(objects);
        foreach (ListedObject listed in objects.Take(exact ? objects.Length : ProbedObjects).Where(each => log.State.Lists(each)))
        {
            if (index.UnlessUnreadable(listed, () => IndexFile.Open(records, listed)) is not { SegmentCount: > 0 } file ||
                (!exact && !SeemsDead(file, random.Next(file.SegmentCount))) ||
                index.UnlessUnreadable(listed, () => file.ReadAll(records)) is not { } old)
            {
                continue;
            }
            List<IndexSegment> segments = Repack(old.SelectMany(LiveEntries));
            if (segments.Sum(segment => segment.Count) == old.Sum(segment => segment.Count)) { continue; }
            var change = new IndexChange(segments.Count == 0 ? null : IndexFile.Create(publisher, records.Frame, segments, file.Order),
                segments, [listed], []);
            using (locks.Enter(Exclude.Checkpoints)) { PublishUnlessMerged(change); }
        }
    }

    /// <summary>Every saved chunk, read from the store, with its extents from offset zero.</summary>
    public IEnumerable<(IndexEntry Entry, FileExtent[] Extents)> SavedChunks() =>
        log.State.Indexes.SelectMany(ReadAll).SelectMany(Entries).Select(each =>
            (each.Entry, FileExtentLists.Within(CollectionsMarshal.AsSpan(each.Extents), 0, each.Entry.Length).ToArray()
                .Select(extent => extent.Clip(0, each.Entry.Length)).ToArray()));

    /// <summary>Each item's list is valid until the next.</summary>
    private static IEnumerable<(IndexEntry Entry, List<FileExtent> Extents)> Entries(IndexSegment segment)
    {
        var extents = new List<FileExtent>();
        for (int i = 0; i < segment.Count; i++)
        {
            extents.Clear();
            segment.CopyExtents(segment.StartOf(i), segment.StartOf(i + 1), -segment.StartOf(i), extents);
            yield return (segment[i], extents);
        }
    }

    private static List<IndexSegment> Repack(IEnumerable<(IndexEntry Entry, List<FileExtent> Extents)> entries)
    {
        var segments = new List<IndexSegment>();
        foreach ((IndexEntry entry, List<FileExtent> extents) in entries)
        {
            if (segments is [] or [.., { IsFull: true }]) { segments.Add(new IndexSegment(0)); }
            segments[^1].Add(entry, CollectionsMarshal.AsSpan(extents), 0);
        }
        return segments;
    }

    private void PublishUnlessMerged(IndexChange change)
    {
        if (!change.Replaced.All(log.State.Lists))
        {
            publisher.Abandon(change.Listed);
            return;
        }
        publisher.Publish(new Head { Added = change.Listed }, [], change.Replaced);
        index.Apply(change);
    }

    private IndexSegment[] ReadAll(ListedObject listed) =>
        index.UnlessUnreadable(listed, () => IndexFile.Open(records, listed).ReadAll(records)) ?? [];

    private bool SeemsDead(IndexFile file, int place) =>
        index.UnlessUnreadable(file.Listed, () => file.Read(records, place)) is { } segment &&
        3 * LiveEntries(segment).Count() <= 2 * segment.Count;

    // The fingerprints of damaged bytes stay, since healing goes by them.
    private IEnumerable<(IndexEntry Entry, List<FileExtent> Extents)> LiveEntries(IndexSegment segment) => Entries(segment).Where(each =>
        each.Extents.TrueForAll(extent =>
            addresses.Holds(extent.Addresses, static _ => true) || log.State.Damaged.Overlaps(extent.Addresses)));
}
