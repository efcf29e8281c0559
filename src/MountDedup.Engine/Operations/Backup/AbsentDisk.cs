using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>
/// For a folder whose disk is no longer mounted. Programs write into bare mount points, so having files says nothing. Only if it still has
/// all of them have they been moved off that disk.
/// </summary>
internal static class AbsentDisk
{
    /// <summary>Whether any file that a tree has below a <paramref name="folder"/> is missing below its <paramref name="path"/>.</summary>
    public static bool TookFilesAlong(StoredTree tree, Node folder, byte[] path)
    {
        var waiting = new Stack<(Node Folder, byte[] Path)>([(folder, path)]);
        while (waiting.TryPop(out (Node Folder, byte[] Path) next))
        {
            foreach (Node entry in tree.Entries(next.Folder.Listing))
            {
                byte[] entryPath = [.. next.Path, (byte)'/', .. entry.Name];
                if (entry.IsFolder) { waiting.Push((entry, entryPath)); }
                else if (!IsThere(entryPath)) { return true; }
            }
        }

        return false;
    }

    private static bool IsThere(byte[] path)
    {
        try
        {
            SourceFolder.Anywhere.StatusOf(path, []);
            return true;
        }
        catch (IOException)
        {
            return false;
        }
    }
}
