using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Engine.Operations.Verify;

/// <summary>
/// A file that cannot be read whole, or a folder that has lost entries. With no <paramref name="Version"/> it is in staging.
/// </summary>
internal sealed record DamagedFile(int? Version, byte[] Path, Node Node);

/// <summary>Turns damaged addresses into the names that users know. It enters only folders that lead to damage.</summary>
internal static class DamagedFiles
{
    /// <summary>The files that the recorded damage touches.</summary>
    public static List<DamagedFile> Recorded(PageStore pages, StoreState state) => state.Damaged.IsEmpty
        ? []
        : Find(pages, state, TreeScan.OfAll(pages, state), state.Damaged, _ => false);

    public static List<DamagedFile> Find(PageStore pages, StoreState state, TreeScan scan, IntervalSet damaged,
        Func<FileContent, bool> failsCheck)
    {
        HashSet<Extent> leading = scan.PagesLeadingTo(damaged, failsCheck);
        var found = new List<DamagedFile>();
        foreach ((int? version, TreeRoot root) in state.Roots)
        {
            var tree = new StoredTree(root, pages);
            // Nothing says where the names of a hard-linked file are.
            bool everywhere = leading.Contains(root.Links);
            var waiting = new Stack<(Node Folder, byte[] Path)>([(root.Top, [])]);
            var entered = new HashSet<long>();
            while (waiting.TryPop(out var at))
            {
                if (!(everywhere || leading.Contains(at.Folder.Listing)) || !entered.Add(at.Folder.Id)) { continue; }
                bool lostEntries = false;
                foreach (Node node in tree.ListReadable(at.Folder, _ => lostEntries = true))
                {
                    byte[] path = at.Path.Length == 0 ? node.Name : [.. at.Path, (byte)'/', .. node.Name];
                    if (node.IsFolder) { waiting.Push((node, path)); }
                    else if (failsCheck(node.Content) ||
                        node.Content.References().Any(used => leading.Contains(used) || damaged.Overlaps(used)))
                    {
                        found.Add(new(version, path, node));
                    }
                }
                if (lostEntries) { found.Add(new(version, at.Path.Length == 0 ? [(byte)'.'] : at.Path, at.Folder)); }
            }
        }
        return found;
    }
}
