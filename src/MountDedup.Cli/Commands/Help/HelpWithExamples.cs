using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Invocation;
using System.Text;
using MountDedup.Cli.Host;
using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands.Help;

/// <summary>What <c>--help</c> does: the parser's own text, and then the command's examples.</summary>
internal sealed class HelpWithExamples : SynchronousCommandLineAction
{
    public override bool ClearsParseErrors => true;

    public override int Invoke(ParseResult parseResult)
    {
        Command command = parseResult.CommandResult.Command;
        // Not straight to .NET's console, which would change the terminal's modes.
        using var text = new StringWriter();
        parseResult.InvocationConfiguration.Output = text;
        new HelpAction { MaxWidth = Screen.Columns ?? int.MaxValue }.Invoke(parseResult);
        Example[] examples = command is RootCommand ? Examples.OfProgram : Examples.ByCommand.GetValueOrDefault(command.Name, []);
        string ending = string.Concat(
            examples.Select(example => $"\n  # {Shell.Example(example.Purpose)}\n  mountdedup {Shell.Example(example.Arguments)}\n"));
        if (command is RootCommand or { Name: "mount" } && Driver.Notice is { } notice) { ending += $"\n{notice}\n"; }
        Terminal.Write(Encoding.UTF8.GetBytes($"{text.ToString().TrimEnd()}\n{(examples.Length > 0 ? "\nExamples:" : "")}{ending}"));
        return ExitCode.Done;
    }
}
