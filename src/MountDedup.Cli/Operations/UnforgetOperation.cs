using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Operations;

/// <summary><paramref name="Versions"/> are versions and ranges, as users write them.</summary>
internal sealed record UnforgetRequest(string Store, string[] Versions, TimeSpan? Wait = null);

internal static class UnforgetOperation
{
    /// <summary>The versions that can be brought back.</summary>
    public static VersionReport[] List(Store store, IFrontEnd frontEnd)
    {
        if (store.Objects.FindPast() is not { } past)
        {
            frontEnd.Notice(KeepsNothing(store));
            return [];
        }

        var moments = new StoreMoments(store, past);
        List<ForgottenVersion> forgotten = WithoutErased(FindAll(moments, frontEnd), frontEnd);
        Dictionary<DateTimeOffset, DateTimeOffset?> expiries = moments.FindExpiries(forgotten.Select(each => each.Moment));
        List<ForgottenVersion> overdue = Overdue(forgotten, expiries);
        if (overdue.Count > 0) { frontEnd.Notice(TimeIsUp(overdue)); }

        return [.. forgotten.Except(overdue)
            .Select(each => VersionReport.Of(each.Version) with { Until = expiries[each.Moment]?.ToLocalTime() })];
    }

    public static UnforgetReport Run(UnforgetRequest request, IFrontEnd frontEnd)
    {
        var location = new StoreLocation(request.Store, frontEnd);
        Store store = location.Open();
        var moments = new StoreMoments(store, store.Objects.FindPast() ?? throw new StoreException(KeepsNothing(store)));
        List<ForgottenVersion> forgotten = FindAll(moments, frontEnd);

        StoreState state = store.State;
        VersionInfo[] known = [.. state.Versions.Values, .. forgotten.Select(each => each.Version)];
        HashSet<int> asked = [.. request.Versions.SelectMany(text => VersionSelector.FindToUnforget(known, state.LastNumber, text))];
        int[] present = [.. state.Versions.Keys.Where(asked.Contains)];
        List<ForgottenVersion> kept = WithoutErased(forgotten.FindAll(each => asked.Contains(each.Version.Number)), frontEnd);
        // Before there is a writer, which would remove them.
        List<ForgottenVersion> overdue = Overdue(kept, moments.FindExpiries(kept.Select(each => each.Moment)));
        if (overdue.Count > 0) { throw new StoreException($"{TimeIsUp(overdue)} {Wording.NothingChanged}"); }

        int[] coming = [.. kept.Select(each => each.Version.Number)];
        int[] gone = [.. asked.Except(present).Except(coming).Order()];
        if (present.Length > 0) { frontEnd.Notice($"The store already has {Wording.Versions(present)}."); }

        if (coming.Length > 0)
        {
            using var writer = new WriterLink(location, store, "unforget", request.Wait);
            frontEnd.Run("Run it again to finish.", work => writer.Send(new(ControlVerb.Unforget, Versions: coming), work));
        }
        else if (gone.Length > 0)
        {
            throw new StoreException($"{Gone(gone)} {Wording.NothingChanged}");
        }

        return new(coming, gone);
    }

    public static string Gone(int[] numbers) =>
        $"Cannot bring back {Wording.Versions(numbers)}. 'mountdedup versions --forgotten' lists what is still kept.";

    private static List<ForgottenVersion> FindAll(StoreMoments moments, IFrontEnd frontEnd) =>
        frontEnd.Run(Wording.NothingChanged, work => moments.FindForgotten(_ => true, work));

    private static List<ForgottenVersion> WithoutErased(List<ForgottenVersion> forgotten, IFrontEnd frontEnd)
    {
        int[] barred = [.. forgotten.Where(each => each.MayHoldErased).Select(each => each.Version.Number)];
        if (barred.Length > 0)
        {
            string finding = $"Paths have been erased since {Wording.Versions(barred)} went, and what was erased stays erased.";
            frontEnd.Notice(Remedies.Append(finding, Remedy.AsOf));
        }

        return forgotten.FindAll(each => !each.MayHoldErased);
    }

    private static List<ForgottenVersion> Overdue(
        List<ForgottenVersion> forgotten, Dictionary<DateTimeOffset, DateTimeOffset?> expiries) =>
        forgotten.FindAll(each => expiries[each.Moment] <= DateTimeOffset.Now);

    private static string TimeIsUp(List<ForgottenVersion> overdue) =>
        $"The time is up for {Wording.Versions([.. overdue.Select(each => each.Version.Number)])}, which the next change to the store " +
        "removes, even an 'unforget'. Until then 'mountdedup restore' and 'mountdedup copy' can read the store with --as-of, " +
        $"and {Past.Show(overdue[0].Moment.AddSeconds(-1))} is just before version {overdue[0].Version.Number} went.";

    private static string KeepsNothing(Store store) =>
        $"'{store.Objects.Location}' does not keep what is deleted. " +
        "That takes the setting keep-deleted, a server that keeps, or a bucket with versioning.";
}
