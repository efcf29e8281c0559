using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Operations;

/// <summary>With no version <paramref name="To"/>, it compares with this machine's sources as they are now.</summary>
internal sealed record DiffRequest(string Store, string From, string? To, IReadOnlyList<string> Paths);

internal static class DiffOperation
{
    /// <summary>The problems are the paths that could not be compared.</summary>
    public static (ChangeReport[] Changes, ProblemReport[] Problems) Run(DiffRequest request, IFrontEnd frontEnd)
    {
        var location = new StoreLocation(request.Store, frontEnd);
        Store store = location.Open();
        VersionInfo from = VersionSelector.Find(store, request.From);
        var choice = new PathChoice(store, from, request.Paths);
        if (request.To is null) { return CompareLive(location, store, from, choice, frontEnd); }

        TreeRoot to = VersionSelector.Find(store, request.To).Root;
        choice.CheckAgainst(names => store.TreeOf(to).Find(names) is not null);
        IEnumerable<(byte[], PathChange)> changes = TreeDiff.Between(store.Pages, from.Root, to)
            .Where(each => choice.Covers(each.Path, (each.After ?? each.Before)!.IsFolder))
            .Select(each => (each.Path, each.Change));
        return (Changes.Report(changes), []);
    }

    private static (ChangeReport[], ProblemReport[]) CompareLive(
        StoreLocation location, Store store, VersionInfo version, PathChoice choice, IFrontEnd frontEnd)
    {
        Privileges.EnableReadingEverything();
        StoredTree tree = store.TreeOf(version.Root);
        PathTree chosen = choice.HasPatterns ? PathTree.Of([]) : choice.Written;
        var places = new SourcePlaces(store, version, chosen, frontEnd.Notice);
        StoredTree staging = store.TreeOf(store.State.Draft.Root);
        var comparison = new Comparison(Purpose.Diff) { Backups = staging, Spared = SourcePlaces.Spared(location.Path) };
        foreach (HomelessSource source in places.Homeless)
        {
            string finding = $"'{Terminal.Name(source.Name)}' has nothing on this machine to compare with. {source.Reason}.";
            if (!chosen.IsWhole || places.Found.Count == 0) { throw new StoreException(finding); }
            if (source.Cause == Homelessness.OutOfReach) { comparison.Problems.Add(new(source.Name, $"{source.Reason}.")); }
            else { frontEnd.Notice(finding); }
        }

        List<Destination> compared = frontEnd.Run(Wording.NothingChanged, work =>
        {
            work.Begin("Comparing", Restorer.SizeOf(store, version, places.Found));
            return LiveComparer.CompareAll(comparison, tree, places.Found, work);
        });
        LiveChange[] changes =
            [.. compared.SelectMany(place => ChangeList.Of(tree, place)).Where(each => choice.Covers(each.Path, each.IsFolder))];
        choice.CheckAgainst(names => changes.Any(each => Names.Split(each.Path).SequenceEqual(names, ByteOrder.Instance)));
        return (
            Changes.Report(changes.Select(each => (each.Path, each.Change))),
            [.. comparison.Problems.Select(problem => ProblemReport.Of(problem.Path, problem.Reason))]);
    }
}
