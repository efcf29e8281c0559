using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Format.Heads;

/// <summary>A tree with lost pages, and what a repair made of it. With no <paramref name="Version"/> it is that of staging.</summary>
internal sealed record SalvagedTree(int? Version, TreeRoot Original, TreeRoot Result)
{
    public bool HasLoss => !Result.HasSamePages(Original);
}

/// <summary>
/// What it takes to undo the dropping of lost entries, should their pages come back. <paramref name="Orphans"/> are the stored
/// addresses that those pages may lead to.
/// </summary>
internal sealed record Salvage(IReadOnlyList<SalvagedTree> Trees, IntervalSet Orphans)
{
    public static Salvage None { get; } = new([], IntervalSet.Empty);

    public static Salvage Decode(ByteReader reader)
    {
        IntervalSet orphans = IntervalSet.Of(reader.Ranges());
        List<SalvagedTree> trees = [];
        while (!reader.AtEnd)
        {
            int number = reader.Int(VersionInfo.MaxNumber);
            TreeRoot original = TreeRoot.Decode(ref reader);
            trees.Add(new(number == 0 ? null : number, original, TreeRoot.Decode(ref reader)));
        }
        return new(trees, orphans);
    }

    /// <summary>Without the trees that have since been forgotten or changed.</summary>
    public Salvage Within(IEnumerable<(int? Version, TreeRoot Root)> roots)
    {
        if (Trees.Count == 0) { return None; }
        ILookup<int?, TreeRoot> present = roots.ToLookup(each => each.Version, each => each.Root);
        SalvagedTree[] trees = [.. Trees.Where(tree => present[tree.Version].Any(tree.Result.HasSamePages))];
        return trees.Length == 0 ? None : this with { Trees = trees };
    }

    public void Encode(ByteWriter writer)
    {
        writer.Ranges([.. Orphans.Extents]);
        foreach (SalvagedTree tree in Trees)
        {
            writer.Number(tree.Version ?? 0);
            tree.Original.Encode(writer);
            tree.Result.Encode(writer);
        }
    }
}
