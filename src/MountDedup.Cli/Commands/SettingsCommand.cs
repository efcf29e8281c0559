using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class SettingsCommand
{
    private const string ParityOn = "parity=on", ParityOff = "parity=off";

    public static Command Create()
    {
        Argument<string> store = Common.Store();
        var changes = new Argument<string[]>("NAME=VALUE")
        {
            Description = "parity=on or parity=off. With parity, any two objects of the store can be lost.",
            Arity = ArgumentArity.ZeroOrMore,
        };
        changes.CompletionSources.Add(ParityOn, ParityOff);
        changes.Validators.Add(result =>
        {
            string[] given = [.. result.Tokens.Select(token => token.Value).Distinct()];
            if (given.FirstOrDefault(text => text is not (ParityOn or ParityOff)) is { } unknown)
            {
                result.AddError($"'{unknown}' is not a setting. Write {ParityOn} or {ParityOff}.");
            }
            else if (given.Length > 1) { result.AddError("Parity is given as both on and off."); }
        });
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("settings", "Show or change what every writer of a store obeys.") { store, changes, wait };
        command.SetAction(parsed =>
        {
            bool? parity = parsed.GetValue(changes) is [var change, ..] ? change == ParityOn : null;
            var request = new SettingsRequest(parsed.GetRequiredValue(store), parity, parsed.GetValue(wait));
            SettingsReport report = SettingsOperation.Run(request, TerminalFrontEnd.Instance);
            Results.Print(parsed, report, () => Terminal.Line($"parity={report.Parity}"));
        });
        return command;
    }
}
