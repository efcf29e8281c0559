using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Engine.Operations.Restore;

internal sealed record RestoreResult(
    long Files, Int128 Bytes, long StoreBytesRead, long Seeks, IReadOnlyList<RestoreProblem> Problems,
    IReadOnlyList<RestoreProblem> Notices, long Deleted);

/// <summary>
/// Writes a version, or some paths of it, to folders. It goes on past whatever fails and names it. What is already there
/// and right is kept, so running it again resumes.
/// </summary>
internal static class Restorer
{
    public const string LostEntries =
        "This version has lost entries, which a repair dropped. Another version or a copy may still have them.";

    /// <summary>The version must have <paramref name="path"/>, which is empty for everything.</summary>
    public static RestoreResult Run(
        Store store, VersionInfo version, IReadOnlyList<byte[]> path, string target, bool overwrite, Work? work = null) =>
        Run(store, version, [new(target, PathTree.Of(path))], overwrite, work ?? new());

    public static RestoreResult Run(Store store, VersionInfo version, IReadOnlyList<Destination> places, bool overwrite, Work work)
    {
        for (long deleted = 0; ;)
        {
            RestoreResult result = RunOnce(store, version, places, overwrite, work);
            deleted += result.Deleted;
            VersionInfo? now = result.Problems.Count == 0 ? null : WithNewTree(store, version, places);
            if (now is null) { return result with { Deleted = deleted }; }
            version = now;
        }
    }

    /// <summary>The size of what is chosen, as far as it can be read.</summary>
    public static Int128 SizeOf(Store store, VersionInfo version, IEnumerable<Destination> places)
    {
        if (places.Any(place => place is { Source: null, Chosen.IsWhole: true })) { return version.Root.Bytes; }
        var tallies = new TreeTallies(store.Pages);
        try
        {
            return ChosenNodes(store.TreeOf(version.Root), places).OfType<Node>()
                .Aggregate(Int128.Zero, (sum, node) => sum + node.Content.Size + tallies.Below(node).Bytes);
        }
        catch (DamagedDataException)
        {
            return 0;
        }
    }

    /// <summary>Those that are chosen whole, and null for each that the tree lacks.</summary>
    private static IEnumerable<Node?> ChosenNodes(StoredTree tree, IEnumerable<Destination> places)
    {
        var waiting = new Stack<(Node? Node, PathTree Chosen)>(
            places.Select(place => (place.Source is null ? tree.Top : tree.Find([place.Source]), place.Chosen)));
        while (waiting.TryPop(out (Node? Node, PathTree Chosen) next))
        {
            if (next.Node is null || next.Chosen.IsWhole)
            {
                yield return next.Node;
                continue;
            }
            foreach ((byte[] name, PathTree below) in next.Chosen.Below) { waiting.Push((tree.Find(next.Node, name), below)); }
        }
    }

    /// <summary>Optimizing gives a version a new tree, and frees what only the old one used.</summary>
    private static VersionInfo? WithNewTree(Store store, VersionInfo version, IReadOnlyList<Destination> places)
    {
        if (store.State.NewTreeOf(version) is not { } now) { return null; }
        return ChosenNodes(store.TreeOf(now.Root), places).Contains(null) ? null : now;
    }

    private static RestoreResult RunOnce(Store store, VersionInfo version, IReadOnlyList<Destination> places, bool overwrite, Work work)
    {
        StoredTree tree = store.TreeOf(version.Root);
        using var tops = new TargetTops(tree);
        using var cursor = new FolderCursor();
        var context = new RestoreContext(store.Pages, overwrite, work);
        using var folders = new FolderPlacer(context, cursor, store.Objects.Location);
        var plan = new RestorePlan(
            context, cursor, store.Addresses, store.Map, store.Log, store.Records, store.Frame, store.Options, store.Tuning);
        context.Work.Begin("Restoring", SizeOf(store, version, places));
        var remains = new DamagedRemains(context, tree, cursor);
        try
        {
            var placer = new TreePlacer(context, tree, cursor, folders, plan, store.Options);
            foreach (Destination place in places) { placer.Place(tops.Open(place), place); }
            placer.PlaceLinks();
            plan.Run();
            // What an old tree has lost is no damage, and the next round restores it.
            if (!context.DamagedFiles.IsEmpty && WithNewTree(store, version, places) is null) { remains.Leave(); }
        }
        finally
        {
            remains.TidyUp();
        }
        folders.Finish();
        RestoreFindings findings = context.Findings;
        if (version.IsSalvaged) { findings.Refused(new(null, tree.Top, []), LostEntries); }
        return new(
            context.Files, context.Bytes, store.Records.PackBytesRead, store.Records.Seeks, findings.Problems(), findings.Notices(),
            context.Deleted);
    }
}
