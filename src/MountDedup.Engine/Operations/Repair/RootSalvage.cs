using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>
/// Gives versions and staging trees without their lost entries, and records the trees that they had. So when pages come back, it starts
/// from those again, and the entries come back too.
/// </summary>
internal sealed class RootSalvage(Store store, PackWriter pages, Publisher publisher)
{
    private static readonly Omission Loss = new([], OmissionKind.Lost, "A repair has dropped lost entries from it. Back it up again.");

    /// <summary>The addresses that the trees used before they lost entries, and that cannot be read.</summary>
    public IntervalSet FindWanted() => store.State.Salvage.Trees is { Count: > 0 } trees
        ? new TreeScan(store.Pages, trees.Select(tree => tree.Original)).Used.Except(store.Map.Sound())
        : IntervalSet.Empty;

    /// <summary>Staging must be closed. Returns the folders that lose entries by it.</summary>
    public List<DamagedFile> Run()
    {
        StoreState state = store.State;
        List<DamagedFile> dropped =
            DamagedFiles.Find(store.Pages, state, TreeScan.OfAll(store.Pages, state), IntervalSet.Empty, _ => false);
        SalvagedTree[] trees = Rebuild(state);
        TreeRoot staged = trees[^1].Result;

        // Release 0.1.0 did not record what it dropped, so such a version can never be whole again.
        bool IsLostForGood(int? number) => number is not null && state.Versions[number.Value].IsSalvaged &&
            !state.Salvage.Trees.Any(tree => tree.Version == number);

        // Also what other trees use, since those may be forgotten.
        Watermark end =
            trees.Where(tree => tree.HasLoss).Select(tree => tree.Version is { } number ? state.Versions[number].End : state.Draft.End)
            .Aggregate(Watermark.Origin, (a, b) => a.Max(b));
        IntervalSet orphans = store.Map.Sound().Except(IntervalSet.Of([Extent.Between(end.Data, Watermark.FirstPageAddress)]));
        var change = new Head
        {
            Draft = state.Draft with { Root = staged, End = state.Draft.End with { Pages = pages.NextAddress } },
            Versions = [.. state.Versions.Values.Zip(trees, (version, tree) =>
                version with { Root = tree.Result, IsSalvaged = tree.HasLoss || IsLostForGood(tree.Version) })],
            Sources = [.. MarkSources(state, trees[^1])],
            Salvage = new([.. trees.Where(tree => tree.HasLoss && !IsLostForGood(tree.Version))], orphans),
        };
        WrittenPack[] packs = pages.Flush();

        // The live sets go in the same head, since they do not cover the new pages.
        publisher.Publish(change, packs, state.Lives);
        pages.MarkPublished(packs);
        return dropped;
    }

    /// <summary>In the order of <see cref="StoreState.Roots"/>.</summary>
    private SalvagedTree[] Rebuild(StoreState state)
    {
        ILookup<int?, TreeRoot> originals = state.Salvage.Trees.ToLookup(tree => tree.Version, tree => tree.Original);
        (int? Version, TreeRoot Root)[] roots =
            [.. state.Roots.Select(each => (each.Version, originals[each.Version].FirstOrDefault(each.Root)))];
        var scan = new TreeScan(store.Pages, roots.Select(each => each.Root));
        var salvage = new TreeSalvage(store.Pages, scan.PagesLeadingTo(IntervalSet.Empty, _ => false), pages.Append);
        return [.. roots.Select(each => new SalvagedTree(each.Version, each.Root, salvage.Run(each.Root)))];
    }

    /// <summary>Until its next backup, each version that is made from staging lacks what a source has lost there.</summary>
    private IEnumerable<BackupSource> MarkSources(StoreState state, SalvagedTree staging)
    {
        bool isRedone = state.Salvage.Trees.Any(tree => tree.Version is null);
        Node[] before = [.. store.TreeOf(staging.Original).ListReadable(staging.Original.Top, _ => { })];
        StoredTree after = store.TreeOf(staging.Result);
        foreach (BackupSource source in state.Sources.Values.Where(source => !source.IsRetired))
        {
            Node? was = before.FirstOrDefault(node => node.Name.AsSpan().SequenceEqual(source.Name));
            bool isKept = was is not null && after.Find([source.Name])?.Listing == was.Listing;
            bool hasLoss = (staging.HasLoss && !isKept) || (source.HasLostEntries && !isRedone);
            IEnumerable<Omission> others = source.Omissions.Where(omission => omission.Kind != OmissionKind.Lost);
            yield return source with { Omissions = [.. hasLoss ? others.Append(Loss) : others] };
        }
    }
}
