using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;
using MountDedup.Engine;
using MountDedup.Engine.Encryption;

namespace MountDedup.Cli.Commands;

internal static class PasswordCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        var file = new Option<string>("--new-password-file") { Description = "Read the new password from a file.", HelpName = "FILE" };
        var command = new Command("password", "Change an encrypted store's password, rewriting no data.") { store, file };
        command.SetAction(parsed =>
        {
            var location = new StoreLocation(parsed.GetRequiredValue(store));
            // Opening the log proves that the key is this store's.
            byte[] masterKey = location.Open().Config.MasterKey ?? throw new StoreException(
                $"The store '{location.Path}' is not encrypted. Only a new store can be: run 'mountdedup init --encrypt'.");
            byte[] password = parsed.GetValue(file) is { } path
                ? Passwords.FromFile(path)
                : Passwords.AskForNew("There is no terminal to ask for the new password. Give --new-password-file.");
            new KeyFiles(location.Objects).SetPassword(masterKey, password, PasswordCost.Default);
            Results.Print(parsed, new StoreReport(location.Path), () =>
                Terminal.Line("The password is changed. Replicas get it at the next copy."));
        });
        return command;
    }
}
