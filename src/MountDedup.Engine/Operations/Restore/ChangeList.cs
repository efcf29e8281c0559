using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Restore;

/// <summary><paramref name="Change"/> is what has happened on this machine since the version.</summary>
internal readonly record struct LiveChange(byte[] Path, PathChange Change, Node? Stored, bool IsFolder, bool IsBlocked);

/// <summary>Spells out a destination's plan path by path, as the version has them.</summary>
internal static class ChangeList
{
    /// <summary>Without <paramref name="overwrite"/>, it leaves out what lies below something that is in the way.</summary>
    public static List<LiveChange> Of(StoredTree tree, Destination place, bool overwrite = true)
    {
        List<LiveChange> changes = [];
        var waiting = new Stack<(byte[] Path, Difference Difference, Node? Stored, PathTree Chosen)>();
        foreach (Difference top in place.Plan!.Below)
        {
            waiting.Push((top.Name, top, tree.Find([top.Name]), place.Source is null ? place.Chosen.Find(top.Name)! : place.Chosen));
        }
        while (waiting.TryPop(out var next))
        {
            (byte[] path, Difference difference, Node? stored, PathTree chosen) = next;
            bool isFolder = (difference.Live?.Type ?? stored?.Type) == NodeType.Folder;
            if (difference.Change is { } change) { changes.Add(new(path, change, stored, isFolder, difference.IsBlocked)); }
            if (difference.IsBlocked || (difference.Change == PathChange.Modified && !overwrite)) { continue; }

            Node? folder = stored is { IsFolder: true } ? stored : null;
            IEnumerable<byte[]> names = folder is not null && difference.LacksAllBelow
                ? tree.ListReadable(folder, _ => { }).Select(entry => entry.Name)
                : difference.Below.Select(entry => entry.Name);
            foreach (byte[] name in names)
            {
                if (chosen.Find(name) is not { } below) { continue; }
                waiting.Push(([.. path, (byte)'/', .. name], difference.Of(name), folder is null ? null : tree.Find(folder, name), below));
            }
        }
        return changes;
    }
}
