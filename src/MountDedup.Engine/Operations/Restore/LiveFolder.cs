using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>An open folder of this machine that is being compared. <see cref="Path"/> is below its source.</summary>
internal sealed record LiveFolder(byte[] Name, byte[] Path, SourceFolder Opened, SourceStatus Status)
{
    public required List<(byte[] Name, bool MayBeFolder)> Names { get; init; }

    public int Depth { get; init; }

    public bool IsMountPoint { get; init; }

    public bool IsOtherFilesystem { get; init; }

    public byte[] PathOf(byte[] name) => Path.Length == 0 ? name : [.. Path, (byte)'/', .. name];

    /// <summary>
    /// Pairs a version's entries with the names here. Either may be null. Where the filesystem takes another spelling for a stored name,
    /// those two are a pair.
    /// </summary>
    public List<(Node? Stored, byte[]? Name, bool MayBeFolder)> PairWith(IEnumerable<Node> stored)
    {
        IEnumerable<Node> present = Names.Select(each =>
            new Node { Name = each.Name, Id = Node.RootId, Type = each.MayBeFolder ? NodeType.Folder : NodeType.File });
        List<(Node? Stored, byte[]? Name, bool MayBeFolder)> pairs =
            [.. SortedPairs.Of(stored, present).Select(pair => (pair.Left, pair.Right?.Name, pair.Right is { IsFolder: true }))];
        if (!pairs.Exists(pair => pair.Name is null)) { return pairs; }

        Dictionary<string, int> extras = [];
        foreach ((int index, var pair) in pairs.Index().Where(each => each.Item.Stored is null)) { extras[Folded(pair.Name!)] = index; }
        for (int index = 0; index < pairs.Count && extras.Count > 0; index++)
        {
            if (pairs[index] is not (Stored: { } node, Name: null, _)) { continue; }
            if (!extras.Remove(Folded(node.Name), out int twin) || !Answers(node.Name)) { continue; }
            pairs[index] = pairs[twin] with { Stored = node };
            pairs[twin] = default;
        }
        pairs.RemoveAll(pair => pair is (null, null, _));
        return pairs;
    }

    private static string Folded(byte[] name) => PatternText.Of(name).ToUpperInvariant();

    private bool Answers(byte[] name)
    {
        try
        {
            Opened.StatusOf(name, name);
            return true;
        }
        catch (IOException)
        {
            return false;
        }
    }
}
