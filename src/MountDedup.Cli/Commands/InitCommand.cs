using System.CommandLine;
using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class InitCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Operand("STORE", "A new or empty folder.");
        var command = new Command("init", "Create an empty store.") { store };
        command.SetAction(parsed =>
        {
            var location = new StoreLocation(parsed.GetRequiredValue(store));
            location.Create();
            Common.Print(parsed, new InitReport(location.Path), () => Terminal.Line($"Created a new store in '{location.Path}'."));
        });
        return command;
    }
}
