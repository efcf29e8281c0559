using System.CommandLine;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;

namespace MountDedup.Cli.Commands;

internal static class InitCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Operand("STORE", $"A new or empty folder, {Common.RemotePlaces}.");
        Option<bool> encrypt = Common.Flag("--encrypt", "Encrypt it under a password. Without that password, nothing can be restored.");
        var command = new Command("init", "Create an empty store.") { store, encrypt };
        command.SetAction(parsed =>
        {
            StoreLocation location = Common.Locate(parsed.GetRequiredValue(store));
            location.Create(parsed.GetValue(encrypt));
            Results.Print(parsed, new StoreReport(location.Path), () => Terminal.Line(location.Created()));
        });
        return command;
    }
}
