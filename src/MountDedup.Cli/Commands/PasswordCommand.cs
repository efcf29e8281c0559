using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Setup;
using MountDedup.Engine.Reading.Files;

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
            StoreLocation location = Common.Locate(parsed.GetRequiredValue(store));
            // Opening the log proves that the key is this store's.
            Store opened = location.Open();
            PasswordChanger.Change(opened, () => NewPassword(parsed.GetValue(file)), PasswordCost.Default);
            location.MakePrivate();
            Keeping.WarnOfOldKeys(opened, Terminal.Notice);
            foreach (string name in new KeyFiles(location.Objects).FindStrays())
            {
                Terminal.Notice($"'{name}' in the store is a stray copy of a key, which an old password may still open. Delete it.");
            }
            Results.Print(parsed, new StoreReport(location.Path), () =>
                Terminal.Line("The password is changed. Replicas keep theirs until you change it there too."));
        });
        return command;
    }

    private static byte[] NewPassword(string? file) => file is null
        ? Passwords.AskForNew("There is no terminal to ask for the new password. Give --new-password-file.")
        : Passwords.NewFromFile(file);
}
