using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Operations.Host;

/// <summary>Some paths, by their names.</summary>
internal sealed class PathTree
{
    private static readonly SortedDictionary<byte[], PathTree> Nothing = new(ByteOrder.Instance);

    private SortedDictionary<byte[], PathTree>? _below;

    /// <summary>It was chosen with all that it holds. Otherwise only what is <see cref="Below"/> was.</summary>
    public bool IsWhole { get; private set; }

    public IReadOnlyDictionary<byte[], PathTree> Below => _below ?? Nothing;

    public static PathTree Of(IEnumerable<byte[]> path)
    {
        var tree = new PathTree();
        tree.AddWhole(path);
        return tree;
    }

    /// <summary>What is chosen of an entry. Null if nothing is.</summary>
    public PathTree? Find(byte[] name) => IsWhole ? this : _below?.GetValueOrDefault(name);

    /// <summary>Chooses an entry, and so far nothing that it holds.</summary>
    public PathTree Add(byte[] name)
    {
        if (Find(name) is { } known) { return known; }
        _below ??= new(ByteOrder.Instance);
        return _below[name] = new();
    }

    public void AddWhole(IEnumerable<byte[]> path)
    {
        PathTree last = path.Aggregate(this, (folder, name) => folder.Add(name));
        last.IsWhole = true;
        last._below = null;
    }
}
