using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal sealed class ForgetCommand
{
    private readonly Argument<string> _store = Common.Store();
    private readonly Argument<string[]> _versions =
        new("VERSION") { Description = "The versions to delete, or ranges such as 4..9.", Arity = ArgumentArity.ZeroOrMore };
    private readonly KeepOptions _keep = new();
    private readonly Option<string[]> _sources =
        new("--source") { Description = "Apply the rules to this source's versions alone. It may repeat.", HelpName = "NAME" };
    private readonly Option<bool> _drive =
        Common.Flag("--drive", "Apply the rules to the versions made through the drive alone, or with --source to those too.");
    private readonly Option<bool> _dryRun = Common.Flag("--dry-run", "Say what would go and what that would free, and change nothing.");
    private readonly Option<bool> _purge =
        Common.Flag("--purge", "Also free every dead byte, and all that keep-deleted holds. It works on its own too.");
    private readonly Option<TimeSpan?> _wait = Common.Wait();

    public static Command Create()
    {
        var forget = new ForgetCommand();
        var command = new Command("forget", "Delete versions, by name or by rules for those to keep, and free their space.")
        {
            forget._store, forget._versions, forget._dryRun, forget._purge,
        };
        foreach (Option option in forget._keep.All.Concat([forget._sources, forget._drive, forget._wait])) { command.Add(option); }
        command.Validators.Add(result =>
        {
            string[] named = [.. result.GetResult(forget._versions)?.Tokens.Select(token => token.Value) ?? []];
            bool hasRules = forget._keep.All.Any(option => result.GetResult(option) is not null);
            if (named.Length > 0 && hasRules) { result.AddError("Name versions or give keep rules, not both."); }
            else if (!hasRules && result.GetResult(forget._sources) is not null) { result.AddError("--source goes with keep rules."); }
            else if (!hasRules && result.GetResult(forget._drive) is { Implicit: false })
            {
                result.AddError("--drive goes with keep rules.");
            }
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
        string forgot = report.DryRun ? $"Would forget {versions}" : $"Forgot {versions}";
        if (report.Held is { } held)
        {
            Terminal.Line($"{forgot}, which frees {Terminal.Size(report.FreedLaterBytes)} once that is no longer kept.");
            Terminal.Line($"{held}{(report.Versions.Length > 0 && !report.DryRun ? " 'mountdedup unforget' brings versions back." : "")}");
        }
        else
        {
            Terminal.Line($"{forgot} and {(report.DryRun ? "free" : "freed")} {Terminal.Size(report.FreedBytes)}.");
        }

        if (report.EmptiedBytes > 0)
        {
            Terminal.Line($"Of that, {Terminal.Size(report.EmptiedBytes)} is what keep-deleted held, and it goes for good.");
        }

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
        var request = new ForgetRequest(parsed.GetRequiredValue(_store))
        {
            Versions = parsed.GetValue(_versions) ?? [],
            Rules = _keep.Read(parsed),
            Sources = parsed.GetValue(_sources) ?? [],
            Drive = parsed.GetValue(_drive),
            Purge = parsed.GetValue(_purge),
            DryRun = parsed.GetValue(_dryRun),
            Wait = parsed.GetValue(_wait),
        };
        ForgetReport report = ForgetOperation.Run(request, TerminalFrontEnd.Instance);
        Results.Print(parsed, report, () => Describe(report));
        int code = Wording.ReportFaults(report.Faults, report.Unfinished);
        // Whoever purges wants the bytes gone, and not merely the room.
        if (request.Purge && report.Unfinished is not null) { return ExitCode.Failed; }

        if (!request.Purge || request.DryRun || report.Held is not { Bytes: > 0 } held) { return code; }

        Terminal.Notice($"What is deleted there stays {held.HowLong()}, and no client can purge it sooner.");
        return code == ExitCode.Done ? ExitCode.DoneExceptNamedFiles : code;
    }
}
