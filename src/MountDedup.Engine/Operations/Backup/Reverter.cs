using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>
/// <paramref name="Saved"/> is the version that was first made of changes which none held. <paramref name="AlsoChanged"/> are the paths
/// elsewhere that went back too, as hard links to what was asked for.
/// </summary>
internal sealed record RevertResult(VersionInfo? Saved, IReadOnlyList<byte[]> AlsoChanged);

/// <summary>Sets staging, or one path of it, back to a version. It copies no data.</summary>
internal static class Reverter
{
    public static RevertResult Run(StoreWriter writer, int number, IReadOnlyList<byte[]> path)
    {
        // Between checkpoints, so that the version cannot be forgotten meanwhile.
        using (writer.Locks.Enter(Exclude.Checkpoints)) { return Revert(writer.Store, writer.Checkpoints, number, path); }
    }

    private static RevertResult Revert(Store store, Checkpointer checkpoints, int number, IReadOnlyList<byte[]> path)
    {
        VersionInfo version = store.State.Versions.GetValueOrDefault(number)
            ?? throw new StoreException($"The store has no version {number} any more.");
        StoredTree tree = store.TreeOf(version.Root);
        List<Node> nodes = [tree.Top];
        foreach (byte[] name in path)
        {
            nodes.Add(tree.Find(nodes[^1], name) ?? throw new StoreException($"Version {number} has no such path."));
        }
        var scion = new Scion(nodes[^1], version.Root.Links.IsEmpty ? [] : LinkedBelow(store, tree, nodes[^1]));

        var saving = new CommitRequest(VersionKind.Automatic, $"Before reverting to version {number}");
        // Also changes that stay get their version, so that the revert is all that the next one shows.
        VersionInfo? saved = checkpoints.Commit(saving);
        TreeRoot before = store.State.Draft.Root;
        MadeVersions made = checkpoints.Replace(new(
            graft => graft.Put([.. nodes.Skip(1).SkipLast(1)], scion),
            saving,
            grafted => new Head { Sources = [.. SourcesBroughtBack(store, path, store.TreeOf(grafted.Root))] }));
        return new(made.Saved ?? saved, scion.Linked.Count == 0 ? [] : ChangedOutside(store, before, path));
    }

    private static Dictionary<long, Node> LinkedBelow(Store store, StoredTree tree, Node top) =>
        (top.IsLinked ? [top.Id] : new TreeTallies(store.Pages).Below(top).LinkedIds()).Distinct()
            .ToDictionary(id => id, id => tree.FindLinked(id) ?? throw DamagedDataException.LinkToNothing());

    /// <summary>What comes back to staging gets new ids, and its source's next backup must still know it.</summary>
    private static IEnumerable<BackupSource> SourcesBroughtBack(Store store, IReadOnlyList<byte[]> path, StoredTree now)
    {
        foreach (BackupSource source in store.State.Sources.Values)
        {
            bool isReverted = path.Count == 0 || path[0].AsSpan().SequenceEqual(source.Name);
            if (isReverted && now.Find([source.Name]) is { } node)
            {
                yield return source with { FileId = node.Id };
            }
        }
    }

    private static List<byte[]> ChangedOutside(Store store, TreeRoot before, IReadOnlyList<byte[]> path)
    {
        byte[] reverted = Names.FolderPath(path).AsSpan().TrimEnd((byte)'/').ToArray();
        return [.. TreeDiff.Between(store.Pages, before, store.State.Draft.Root)
            .Where(difference => difference.After is { IsLinked: true } && !Names.IsWithin(difference.Path, reverted))
            .Select(difference => difference.Path)];
    }
}
