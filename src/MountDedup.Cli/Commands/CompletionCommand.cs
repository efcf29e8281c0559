using System.CommandLine;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class CompletionCommand
{
    public static Command Create()
    {
        var shell = new Argument<string>("SHELL") { Description = "bash, zsh or fish.", HelpName = "SHELL" };
        shell.AcceptOnlyFromAmong("bash", "zsh", "fish");
        var command = new Command("completion", "Print the script that makes Tab complete this program's arguments.") { shell };
        Results.RefuseJson(command);
        command.SetAction(parsed =>
        {
            using Stream resource = typeof(CompletionCommand).Assembly.GetManifestResourceStream($"mountdedup.{parsed.GetValue(shell)}")!;
            byte[] script = new byte[resource.Length];
            resource.ReadExactly(script);
            Terminal.Write(script);
        });
        return command;
    }
}
