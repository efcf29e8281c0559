using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>Tells a backup that takes away much of a source, as after ransomware or a wrong <c>rm</c>, from an ordinary one.</summary>
internal static class AlarmWatch
{
    private const int MinTouchedFiles = 100;

    // What has hit one source has probably hit the small ones beside it too.
    private const int MinTouchedBesideAnAlarm = 5;

    /// <summary>The last versions of those sources that <paramref name="next"/> has lost much of, pinned and with their alarms.</summary>
    public static VersionInfo[] VersionsToPin(
        PageStore pages, StoreState state, TreeRoot next, IReadOnlyList<byte[]> sources, DateTimeOffset now)
    {
        VersionInfo[] pinned = VersionsToPin(pages, state, next, sources, now, MinTouchedFiles);
        return pinned.Length > 0 && sources.Count > 1 ? VersionsToPin(pages, state, next, sources, now, MinTouchedBesideAnAlarm) : pinned;
    }

    /// <summary>What a source is to record once <paramref name="tree"/> has been backed up.</summary>
    public static int? WatchedUpTo(BackedUpTree tree, BackupSource? earlier, StoreState state)
    {
        if (tree.IsWatched) { return VersionInfo.MaxNumber; }

        return earlier?.WatchedUpTo is { } number ? Math.Min(number, state.LastNumber) : null;
    }

    private static VersionInfo[] VersionsToPin(
        PageStore pages, StoreState state, TreeRoot next, IReadOnlyList<byte[]> sources, DateTimeOffset now, int minTouched)
    {
        Dictionary<int, VersionInfo> pinned = [];
        foreach (byte[] source in sources)
        {
            try
            {
                if (LastOf(pages, state, source) is not { } last) { continue; }
                if (Judge(pages, last.Root, next, source, now, minTouched) is not { } alarm) { continue; }

                VersionInfo? restored = RestoredSince(pages, state, last, source);
                if (restored is not null && Judge(pages, restored.Root, next, source, now, minTouched) is null) { continue; }

                VersionInfo version = pinned.GetValueOrDefault(last.Number, last);
                IEnumerable<Alarm> others = version.Alarms.Where(each => !each.Source.AsSpan().SequenceEqual(source));
                pinned[last.Number] = version with { IsPinned = true, Alarms = [.. others, alarm] };
            }
            catch (DamagedDataException)
            {
                // The version to fall back on is itself damaged, so the new one is needed all the more.
            }
        }

        return [.. pinned.Values];
    }

    /// <summary>The last that was watched, if that is still kept, so that a backup by hand cannot hide the harm from a job.</summary>
    private static VersionInfo? LastOf(PageStore pages, StoreState state, byte[] source)
    {
        // Release 0.1.0 did not record whose a backup was.
        bool IsOfSource(VersionInfo version) =>
            (version.Owners?.Contains(source, ByteOrder.Instance) ?? version.Kind == VersionKind.Backup) &&
            version.Restored is null &&
            new StoredTree(version.Root, pages).Find([source]) is not null;

        int watched = state.Sources.GetValueOrDefault(BackupSource.KeyOf(source))?.WatchedUpTo ?? VersionInfo.MaxNumber;
        List<VersionInfo> versions = VersionOrder.OldestFirst(state.Versions.Values);
        return versions.FindLast(version => version.Number <= watched && IsOfSource(version)) ?? versions.FindLast(IsOfSource);
    }

    /// <summary>The version that the source has been set back to since, so that its likeness to that is no harm.</summary>
    private static VersionInfo? RestoredSince(PageStore pages, StoreState state, VersionInfo last, byte[] source)
    {
        int? number = state.Versions.Values
            .Where(version => version.Number > last.Number && version.Owners?.Contains(source, ByteOrder.Instance) == true)
            .LastOrDefault(version => version.Restored is not null)?.Restored;
        VersionInfo? restored = state.Versions.GetValueOrDefault(number ?? 0);
        return restored is not null && new StoredTree(restored.Root, pages).Find([source]) is not null ? restored : null;
    }

    private static Alarm? Judge(PageStore pages, TreeRoot before, TreeRoot after, byte[] source, DateTimeOffset now, int minTouched)
    {
        long touched = TreeDiff.Between(pages, before, after, onlyBelow: source)
            .LongCount(each => each is { Before.Type: NodeType.File, Change: PathChange.Modified or PathChange.Removed });
        if (touched < minTouched) { return null; }

        var tree = new StoredTree(before, pages);
        long files = tree.Below(tree.Find([source])!).LongCount(entry => entry.Type == NodeType.File);
        return 3 * touched > files ? new(source, touched, files, now) : null;
    }
}
