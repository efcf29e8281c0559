using MountDedup.Engine.Staging;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Backups;

/// <summary>Sets staging, or one path of it, back to a version. It copies no data.</summary>
internal static class Reverter
{
    private const int MaxTries = 3;

    /// <summary>Returns the version that it first made of changes which no version held, if there were any.</summary>
    public static VersionInfo? Run(StoreWriter writer, int number, IReadOnlyList<byte[]> path)
    {
        VersionInfo? saved = null;
        // Between checkpoints, so that the version cannot be forgotten meanwhile.
        writer.Checkpoints.Exclusively(() =>
        {
            VersionInfo version = writer.Store.State.Versions.GetValueOrDefault(number)
                ?? throw new StoreException($"The store has no version {number} any more.");
            StoredTree tree = writer.Store.TreeOf(version.Root);
            List<Node> nodes = [tree.Top];
            foreach (byte[] name in path)
            {
                nodes.Add(tree.Find(nodes[^1], name) ?? throw new StoreException($"Version {number} has no such path."));
            }
            var scion = new Scion(nodes[^1], version.Root.Links.IsEmpty ? [] : LinkedBelow(writer.Store, tree, nodes[^1]));

            // Staging counts as unchanged since its last commit, even if that version has been forgotten.
            if (writer.Store.State.Newest!.Number != writer.Store.State.LastNumber) { writer.Staging.NoteUnversioned(Unversioned.Changes); }
            bool grafted = false;
            for (int tries = 0; !grafted; tries++)
            {
                if (tries == MaxTries)
                {
                    throw new StoreException("Programs keep writing to staging, so it was not set back. Stop them, and try again.");
                }
                saved = writer.Checkpoints.Commit(new CommitRequest(VersionKind.Automatic, $"Before reverting to version {number}"))
                    ?? saved;
                writer.Staging.Graft(graft =>
                {
                    // What was written since that commit would be in no version.
                    grafted = writer.Checkpoints.IsDurable;
                    if (grafted) { graft.Put([.. nodes.Skip(1).SkipLast(1)], scion); }
                });
            }
            writer.Checkpoints.Checkpoint();
        });
        return saved;
    }

    private static Dictionary<long, Node> LinkedBelow(Store store, StoredTree tree, Node top) =>
        (top.IsLinked ? [top.Id] : new TreeTallies(store.Pages).Below(top).LinkedIds()).Distinct()
            .ToDictionary(id => id, id => tree.FindLinked(id) ?? throw DamagedDataException.LinkToNothing());
}
