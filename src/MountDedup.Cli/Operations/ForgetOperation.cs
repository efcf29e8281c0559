using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Operations;

internal sealed record ForgetRequest(string Store)
{
    /// <summary>Versions and ranges, as users write them. They count only if there are no <see cref="Rules"/>.</summary>
    public string[] Versions { get; init; } = [];

    public KeepRules? Rules { get; init; }

    /// <summary>The names of the sources that the rules are limited to, if any.</summary>
    public string[] Sources { get; init; } = [];

    /// <summary>Whether the rules are limited to the versions made through the drive, beside any <see cref="Sources"/>.</summary>
    public bool Drive { get; init; }

    public bool Purge { get; init; }

    public bool DryRun { get; init; }

    public TimeSpan? Wait { get; init; }
}

internal static class ForgetOperation
{
    public static ForgetReport Run(ForgetRequest request, IFrontEnd frontEnd)
    {
        var location = new StoreLocation(request.Store, frontEnd);
        Store store = location.Open();
        using WriterLink? writer = request.DryRun ? null : new(location, store, "forget", request.Wait);

        (int[] numbers, KeptReport[] kept) = Choose(request, store, frontEnd.Notice);
        // A real run needs it too: only before the versions go can it tell what they alone hold.
        ForgetForecast forecast = Forgetter.Forecast(store, numbers, request.Purge);
        bool emptiesKept = request.Purge && store.Objects.FindKeeper() is not null;
        long emptiedBytes = emptiesKept ? Keeping.Held(store)?.Bytes ?? 0 : 0;
        ArrangeReport? done = writer is null ? null : frontEnd.Run(
            "The versions are forgotten, and the next 'forget' or 'arrange' frees the rest of their space.",
            work => writer.Send(new(ControlVerb.Forget, Versions: numbers, Purge: request.Purge), work)).Arrange;

        long releasedBytes = done?.FreedBytes ?? forecast.FreedBytes;
        HeldReport? held = emptiesKept ? null : Keeping.Held(store);
        return new(
            numbers,
            held is null ? releasedBytes + emptiedBytes : 0,
            [.. forecast.LostPaths.Select(path => Terminal.Name(path))],
            [.. forecast.LostPaths.Select(ExactName.IfEscaped)],
            forecast.HeldByStagingBytes,
            forecast.HeldInMixedPacksBytes,
            kept,
            done?.Faults ?? [],
            request.DryRun,
            done?.Unfinished)
        {
            FreedLaterBytes = held is null ? 0 : releasedBytes,
            EmptiedBytes = emptiedBytes,
            Held = held,
        };
    }

    private static (int[] Forgotten, KeptReport[] Kept) Choose(ForgetRequest request, Store store, Action<string> notice)
    {
        if (request.Rules is not { IsEmpty: false } rules)
        {
            return ([.. request.Versions.SelectMany(name => VersionSelector.FindToForget(store, name, notice)).Distinct().Order()], []);
        }
        StoreState state = store.State;
        byte[][] chosen = [.. request.Sources.Select(name => BackupSources.Find(state, name).Name)];
        if (request.Drive) { chosen = [.. chosen, VersionInfo.TheDrive]; }

        SortedDictionary<int, List<string>> reasons = Retention.Decide(
            rules, [.. VersionOwners.Complete(store.Pages, state)], state.Sources.Values, chosen, store.Options.Clock.GetUtcNow());
        foreach (int number in reasons.Where(each => each.Value.Contains(Retention.FutureReason)).Select(each => each.Key))
        {
            notice($"Version {number} is dated in the future, so it is kept and counts for no rule. Check this machine's clock.");
        }
        return (
            [.. reasons.Where(each => each.Value.Count == 0).Select(each => each.Key)],
            [.. reasons.Where(each => each.Value.Count > 0).Select(each => new KeptReport(each.Key, [.. each.Value]))]);
    }
}
