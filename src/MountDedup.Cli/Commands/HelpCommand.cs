using System.CommandLine;

namespace MountDedup.Cli.Commands;

internal static class HelpCommand
{
    public static Command Create(RootCommand root)
    {
        var name = new Argument<string>("COMMAND")
        {
            Description = "The command to explain.",
            HelpName = "COMMAND",
            Arity = ArgumentArity.ZeroOrOne,
        };
        IEnumerable<string> names = root.Subcommands.Select(each => each.Name);
        name.CompletionSources.Add(_ => names);
        name.Validators.Add(result =>
        {
            if (result.Tokens is [{ Value: var text }] && !names.Contains(text))
            {
                result.AddError($"There is no command '{text}'; 'mountdedup help' lists them.");
            }
        });
        var command = new Command("help", "List the commands, or show one's options and examples.") { name };
        Results.RefuseJson(command);
        command.SetAction(parsed => root.Parse(parsed.GetValue(name) is { } asked ? [asked, "--help"] : ["--help"]).Invoke());
        return command;
    }
}
