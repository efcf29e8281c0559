using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class SettingsCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        var words = new Argument<string[]>("NAME=VALUE")
        {
            Description = "parity=on|off: any two objects of the store can be lost. " +
                "keep-deleted=TIME: what is deleted from a store in a folder can be brought back for so long. " +
                "compression=fast|default|max: how hard new data is compressed.",
            Arity = ArgumentArity.ZeroOrMore,
        };
        words.CompletionSources.Add([.. Setting.All.SelectMany(setting => setting.Samples)]);
        words.Validators.Add(result =>
        {
            if (Setting.Parse(result.Tokens.Select(token => token.Value), out _) is { } mistake) { result.AddError(mistake); }
        });
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("settings", "Show or change what every writer of a store obeys.") { store, words, wait };
        command.SetAction(parsed =>
        {
            _ = Setting.Parse(parsed.GetValue(words) ?? [], out Dictionary<Setting, string> changes);
            var request = new SettingsRequest(parsed.GetRequiredValue(store), changes, parsed.GetValue(wait));
            SettingsReport report = SettingsOperation.Run(request, TerminalFrontEnd.Instance);
            Results.Print(parsed, report, () =>
            {
                Terminal.Line($"{Setting.Parity.Name}={report.Parity}");
                if (report.KeepDeleted is not null) { Terminal.Line($"{Setting.KeepDeleted.Name}={report.KeepDeleted}"); }

                Terminal.Line($"{Setting.Compression.Name}={report.Compression}");
            });
        });
        return command;
    }
}
