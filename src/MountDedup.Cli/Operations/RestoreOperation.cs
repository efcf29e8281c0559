using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Operations;

/// <summary>
/// <paramref name="Version"/> and <see cref="Paths"/> are as users write them. With no <paramref name="Target"/>, each source goes back to
/// where it came from.
/// </summary>
internal sealed record RestoreRequest(string Store, string Version, string? Target)
{
    /// <summary>None means all of it.</summary>
    public IReadOnlyList<string> Paths { get; init; } = [];

    public bool Overwrite { get; init; }

    public bool Delete { get; init; }

    public bool DryRun { get; init; }

    /// <summary>In place, what is replaced is not backed up first.</summary>
    public bool NoSave { get; init; }

    public TimeSpan? Wait { get; init; }

    /// <summary>It is never replaced or deleted in place, since only it would open the copy.</summary>
    public string? PasswordFile { get; init; }
}

internal sealed class RestoreOperation
{
    private readonly RestoreRequest _request;
    private readonly StoreLocation _location;
    private readonly Store _store;
    private readonly VersionInfo _version;
    private readonly StoredTree _tree;
    private readonly string? _target;
    private readonly Comparison _comparison;
    private List<Destination> _places;

    /// <summary>Refuses all that it can before anything is compared.</summary>
    private RestoreOperation(RestoreRequest request, IFrontEnd frontEnd)
    {
        _request = request;
        _location = new(request.Store, frontEnd);
        _store = _location.Open();
        _version = VersionSelector.Find(_store, request.Version);
        if (_version == _store.State.Newest && RecordCheck.LostHeads(_store) is { } lost)
        {
            frontEnd.Error($"{lost} Version {_version.Number} is the latest that is left.");
        }
        if (request is { Target: null, Version: "latest" }) { _version = InPlace.Latest(_store, _version, frontEnd.Notice); }
        if (request.Delete && _version.IsSalvaged) { throw CannotDelete("It has lost entries, and this may be their only copy."); }

        _tree = _store.TreeOf(_version.Root);
        if (_version.Root.Files == 0 && _store.Objects.FindPast() is not null)
        {
            frontEnd.Notice(Remedies.Append($"Version {_version.Number} holds no file.", Remedy.AsOf));
        }

        _target = request.Target is null ? null : LocalPaths.Resolve(request.Target);
        if (_target is not null && LocalPaths.IsWithin(_target, _store.Objects.Location))
        {
            throw new StoreException($"'{_target}' is inside the store. Choose a folder outside it.");
        }
        PathTree chosen = new PathChoice(_store, _version, request.Paths).Find();
        _places = _target is null ? InPlace.FindPlaces(_store, _version, chosen, frontEnd.Notice) : [new(_target, chosen)];
        if (request.Delete) { CheckThatItKnowsWhatItLacks(chosen); }
        _comparison = new(_target is null ? Purpose.RestoreInPlace : Purpose.Restore)
        {
            Backups = request.Delete ? _tree : null,
            Overwrite = request.Overwrite,
            IsUndo = _target is null && _version.Restored is not null,
            Spared = NeedsPlan ? SourcePlaces.Spared(_location.Path, request.PasswordFile) : [],
        };
    }

    private bool NeedsPlan => _target is null || _request.Delete || _request.DryRun;

    public static RestoreReport Run(RestoreRequest request, IFrontEnd frontEnd)
    {
        if (request.Target is null) { Privileges.EnableReadingEverything(); }
        var restore = new RestoreOperation(request, frontEnd);
        if (restore.NeedsPlan) { restore._places = frontEnd.Run(Wording.NothingChanged, restore.Compare); }
        return request.DryRun ? restore.Rehearse() : restore.Restore(frontEnd);
    }

    private static ProblemReport[] Worded(IEnumerable<RestoreProblem> findings) =>
        [.. findings.Select(finding => ProblemReport.Of(finding.Path, Remedies.Append(finding.Reason, finding.Remedy)))];

    private StoreException CannotDelete(string cause) =>
        new($"Cannot use --delete with version {_version.Number}, so nothing has changed. {cause}");

    private void CheckThatItKnowsWhatItLacks(PathTree chosen)
    {
        foreach (Node top in _tree.List(_tree.Top).Where(top => top.IsFolder && chosen.Find(top.Name) is not null))
        {
            bool isRestored = _target is not null || _places.Exists(place => place.Source.AsSpan().SequenceEqual(top.Name));
            if (isRestored && SourceRecord.Of(top)?.Rules is null)
            {
                throw CannotDelete($"It does not record what was excluded from '{Terminal.Name(top.Name)}'. " +
                    "Leave out --delete, or choose other sources with --path.");
            }
        }
    }

    private List<Destination> Compare(Work work)
    {
        work.Begin("Comparing", Restorer.SizeOf(_store, _version, _places));
        return LiveComparer.CompareAll(_comparison, _tree, _places, work);
    }

    private RestoreReport Restore(IFrontEnd frontEnd)
    {
        int? saved = null;
        if (_target is null && !_request.NoSave)
        {
            StoreLocation present = frontEnd.AsOf is null ? _location : new(_request.Store, frontEnd, isPresent: true);
            saved = frontEnd.Run("Nothing was restored.", work => InPlace.Save(present, _version, _places, _request, work));
            if (saved is not null) { _store.Log.Refresh(); }
        }
        string ifInterrupted = $"{(saved is null ? "" : $"Version {saved} holds what it replaces. ")}Run it again to resume.";
        RestoreResult result = frontEnd.Run(ifInterrupted, work => Restorer.Run(_store, _version, _places, _request.Overwrite, work));
        return Report(result) with { SavedAs = saved };
    }

    private RestoreReport Rehearse()
    {
        var forecast = new RestoreForecast(_tree, _places, _request.Overwrite);
        if (_version.IsSalvaged) { forecast.Problems.Add(new([(byte)'.'], Restorer.LostEntries)); }
        var result = new RestoreResult(forecast.Files, forecast.Bytes, 0, 0, forecast.Problems, [], forecast.Deleted);
        return Report(result) with { Changes = Changes.Report(forecast.Changes) };
    }

    private RestoreReport Report(RestoreResult result)
    {
        List<RestoreProblem> notices = [.. result.Notices];
        if (_comparison.Excluded is ({ } first, long count))
        {
            string others = count == 1 ? "" : $" The same goes for {Terminal.Count(count - 1, "other")}.";
            notices.Add(new(first, $"The version lacks it, but it stays, since its backup excluded it or could not see it.{others}"));
        }
        ProblemReport[] problems = Worded([.. _comparison.Problems, .. result.Problems]);
        string[] places = [.. _places.Select(SourcePlaces.PathOf)];
        return new(result.Files, result.Bytes, result.StoreBytesRead, result.Seeks, problems, Worded(notices), _version.Number, places)
        {
            Deleted = result.Deleted,
        };
    }
}
