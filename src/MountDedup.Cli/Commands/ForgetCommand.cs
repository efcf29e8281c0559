using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal sealed class ForgetCommand
{
    private readonly Argument<string> _store = Common.Store();
    private readonly Argument<string[]> _versions =
        new("VERSION") { Description = "The versions to delete, or ranges such as 4..9.", Arity = ArgumentArity.ZeroOrMore };
    private readonly KeepOptions _keep = new();
    private readonly Option<string[]> _sources =
        new("--source") { Description = "Apply the rules to this source's versions alone. It may repeat.", HelpName = "NAME" };
    private readonly Option<bool> _dryRun = Common.Flag("--dry-run", "Say what would go and what that would free, and change nothing.");
    private readonly Option<bool> _purge =
        Common.Flag("--purge", "Also rewrite packs that have only a few dead bytes. It works on its own too.");
    private readonly Option<TimeSpan?> _wait = Common.Wait();

    public static Command Create()
    {
        var forget = new ForgetCommand();
        var command = new Command("forget", "Delete versions, by name or by rules for those to keep, and free their space.")
        {
            forget._store, forget._versions, forget._dryRun, forget._purge,
        };
        foreach (Option option in forget._keep.All.Append(forget._sources).Append(forget._wait)) { command.Add(option); }
        command.Validators.Add(result =>
        {
            string[] named = [.. result.GetResult(forget._versions)?.Tokens.Select(token => token.Value) ?? []];
            bool hasRules = forget._keep.All.Any(option => result.GetResult(option) is not null);
            if (named.Length > 0 && hasRules) { result.AddError("Name versions or give keep rules, not both."); }
            else if (!hasRules && result.GetResult(forget._sources) is not null) { result.AddError("--source goes with keep rules."); }
            else if (named.Length == 0 && !hasRules && result.GetResult(forget._purge) is not { Implicit: false })
            {
                result.AddError("Name the versions to forget, or give a rule such as --keep-last 10.");
            }
        });
        command.SetAction(forget.Run);
        return command;
    }

    private static void Describe(ForgetReport report)
    {
        if (report.DryRun)
        {
            foreach (KeptReport kept in report.Kept) { Terminal.Line($"Keeps version {kept.Number}: {string.Join(", ", kept.Reasons)}"); }
        }
        string versions = Wording.Versions(report.Versions);
        Terminal.Line(report.DryRun
            ? $"Would forget {versions} and free {Terminal.Size(report.FreedBytes)}."
            : $"Forgot {versions} and freed {Terminal.Size(report.FreedBytes)}.");
        if (report.HeldByStagingBytes > 0)
        {
            Terminal.Line($"Staging still holds {Terminal.Size(report.HeldByStagingBytes)} that no other version has.");
        }
        if (report.HeldInMixedPacksBytes > 0)
        {
            Terminal.Line($"Mixed packs still hold {Terminal.Size(report.HeldInMixedPacksBytes)}, which --purge frees.");
        }
        if (report.LostPaths.Length == 0) { return; }
        Terminal.Line($"{Terminal.Count(report.LostPaths.Length, "path")} in no other version:");
        Wording.ListSome(report.LostPaths);
    }

    private int Run(ParseResult parsed)
    {
        (bool dryRun, bool purge) = (parsed.GetValue(_dryRun), parsed.GetValue(_purge));
        var location = new StoreLocation(parsed.GetRequiredValue(_store));
        Store store = location.Open();
        using WriterLink? writer = dryRun ? null : new(location, store, "forget", parsed.GetValue(_wait));

        (int[] numbers, KeptReport[] kept) = Choose(parsed, store);
        // A real run needs it too: only before the versions go can it tell what they alone hold.
        ForgetForecast forecast = Forgetter.Forecast(store, numbers, purge);
        ArrangeReport? done = writer is null ? null : LongWork.Run(
            "The versions are forgotten, and the next 'forget' or 'arrange' frees the rest of their space.",
            work => writer.Send(new(ControlVerb.Forget, Versions: numbers, Purge: purge), work)).Arrange;

        var report = new ForgetReport(
            numbers,
            done?.FreedBytes ?? forecast.FreedBytes,
            [.. forecast.LostPaths.Select(path => Terminal.Name(path))],
            [.. forecast.LostPaths.Select(ExactName.IfEscaped)],
            forecast.HeldByStagingBytes,
            forecast.HeldInMixedPacksBytes,
            kept,
            done?.Faults ?? [],
            dryRun,
            done?.Unfinished);
        Results.Print(parsed, report, () => Describe(report));
        int code = ArrangeCommand.ReportFaults(report.Faults, report.Unfinished);
        // Whoever purges wants the bytes gone, and not merely the room.
        return purge && report.Unfinished is not null ? ExitCode.Failed : code;
    }

    private (int[] Forgotten, KeptReport[] Kept) Choose(ParseResult parsed, Store store)
    {
        if (_keep.Read(parsed) is not { IsEmpty: false } rules)
        {
            string[] names = parsed.GetValue(_versions) ?? [];
            return ([.. names.SelectMany(name => VersionSelector.FindToForget(store, name)).Distinct().Order()], []);
        }
        StoreState state = store.State;
        byte[][] chosen = [.. (parsed.GetValue(_sources) ?? []).Select(name => BackupSources.Find(state, name).Name)];
        SortedDictionary<int, List<string>> reasons = Retention.Decide(
            rules, [.. VersionOwners.Complete(store.Pages, state)], state.Sources.Values, chosen, store.Options.Clock.GetUtcNow());
        foreach (int number in reasons.Where(each => each.Value.Contains(Retention.FutureReason)).Select(each => each.Key))
        {
            Terminal.Notice($"Version {number} is dated in the future, so it is kept and counts for no rule. Check this machine's clock.");
        }
        return (
            [.. reasons.Where(each => each.Value.Count == 0).Select(each => each.Key)],
            [.. reasons.Where(each => each.Value.Count > 0).Select(each => new KeptReport(each.Key, [.. each.Value]))]);
    }
}
