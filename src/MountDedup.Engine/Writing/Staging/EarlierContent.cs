using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>Guesses what a file that is being written from its start is a new form of.</summary>
internal static class EarlierContent
{
    private static readonly byte[][] TemporaryEndings =
        [.. new[] { ".tmp", ".temp", ".part", ".partial", ".new", ".crdownload", "~" }.Select(Encoding.ASCII.GetBytes)];

    /// <summary>The file whose temporary name it has, or else what the newest version has under either name.</summary>
    public static FileContent? Of(Inode inode, StagingTree names, HeadLog log, PageStore pages)
    {
        try
        {
            List<byte[]>? path;
            byte[][] meant;
            using (names.Enter())
            {
                if (inode.Parent is not { } folder) { return null; }
                meant = MeantNames(inode.Node.Name);
                foreach (byte[] name in meant)
                {
                    Inode? sibling = names.Tree.Lookup(folder, name);
                    names.Tree.Release(sibling);
                    if (sibling is { Node.Content.Size: > 0 }) { return sibling.Node.Content; }
                }
                path = log.State.Newest is null ? null : inode.Path();
            }
            if (path is null || log.State.Newest is not { } newest) { return null; }
            var tree = new StoredTree(newest.Root, pages);
            return tree.Find(path.SkipLast(1)) is not { IsFolder: true } parent
                ? null
                : meant.Prepend(path[^1]).Select(name => tree.Find(parent, name)?.Content).FirstOrDefault(content => content?.Size > 0);
        }
        catch (IOException error) when (error is not NewerFormatException)
        {
            return null;
        }
    }

    /// <summary>rsync writes "name" and ".name" alike as ".name.XXXXXX". Others add an ending.</summary>
    public static byte[][] MeantNames(byte[] name)
    {
        if (name[0] == '.' && name.AsSpan().LastIndexOf((byte)'.') is > 1 and int dot) { return [name[1..dot], name[..dot]]; }
        foreach (byte[] ending in TemporaryEndings)
        {
            if (name.Length > ending.Length && name.AsSpan().EndsWith(ending)) { return [name[..^ending.Length]]; }
        }
        return [];
    }
}
