using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>
/// For a folder whose disk is no longer mounted. Programs write into bare mount points, so having files says nothing. Only if it still has
/// all of them have they been moved off that disk.
/// </summary>
internal static class AbsentDisk
{
    /// <summary>Whether files of the stored <paramref name="folder"/> have gone from below its <paramref name="path"/> with it.</summary>
    public static bool TookFilesAlong(StoredTree tree, Node folder, byte[] path)
    {
        bool lacksFiles = false;
        var waiting = new Stack<(Node Folder, byte[] Path)>([(folder, path)]);
        while (waiting.TryPop(out (Node Folder, byte[] Path) next))
        {
            foreach (Node entry in tree.List(next.Folder))
            {
                byte[] entryPath = [.. next.Path, (byte)'/', .. entry.Name];
                if (StatusAt(entryPath) is not { } now)
                {
                    lacksFiles = lacksFiles || !entry.IsFolder || tree.HoldsFiles(entry);
                }
                else if (entry.IsFolder)
                {
                    // A disk inside it is judged by itself.
                    if (!entry.Fields.WasMountPoint) { waiting.Push((entry, entryPath)); }
                }
                else if (now.InodeNumber == SourceInode.NumberOf(entry) && now.Node.Changed == entry.Changed)
                {
                    // It is the very same file, so there never was another disk. A service's sandbox mounts folders on themselves.
                    return false;
                }
                else if (now.Size < entry.Content.Size)
                {
                    lacksFiles = true;
                }
            }
        }

        return lacksFiles;
    }

    private static SourceStatus? StatusAt(byte[] path)
    {
        try { return SourceFolder.Anywhere.StatusOf(path, []); }
        catch (IOException) { return null; }
    }
}
