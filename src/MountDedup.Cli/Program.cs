using System.CommandLine;
using System.CommandLine.Help;
using MountDedup.Cli.Commands;
using MountDedup.Cli.Commands.Completion;
using MountDedup.Cli.Commands.Help;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;

namespace MountDedup.Cli;

internal static class Program
{
    /// <summary>The commands that work on stores, and those that describe them.</summary>
    public static RootCommand CreateCommands()
    {
        RootCommand root = AllCommands.Create();
        AsOfOption.AddTo(root);
        root.Add(CompletionCommand.Create());
        root.Add(HelpCommand.Create(root));
        HelpOption help = root.Options.OfType<HelpOption>().Single();
        help.Action = new HelpWithExamples();
        // That is a path, and a backup of it must not print the help and report success.
        help.Aliases.Remove("/h");
        root.Directives.Clear();
        return root;
    }

    private static int Main(string[] arguments)
    {
        arguments = arguments.Length == 0 ? ["--help"] : RawArguments.Recover(arguments);
        if (arguments[0] == CompletionRequest.Verb) { return CompletionRequest.Answer(CreateCommands(), arguments[1..]); }
        // A file's name may start with '@', so that does not name a file of arguments.
        ParseResult parsed = CreateCommands().Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        if (UsageMistake.In(parsed) is { } mistake)
        {
            string command = parsed.CommandResult.Command is RootCommand ? "" : $" {parsed.CommandResult.Command.Name}";
            Terminal.Error($"{mistake.TrimEnd('.')}. Run 'mountdedup{command} --help' for the usage.");
            return ExitCode.WrongUsage;
        }
        try
        {
            Passwords.Use(parsed);
            MemoryOption.Use(parsed);
            BandwidthOptions.Use(parsed);
            AsOfOption.Use(parsed);
            Terminal.IsQuiet = parsed.GetValue(Results.Quiet);
            return parsed.Invoke(new InvocationConfiguration { EnableDefaultExceptionHandler = false, ProcessTerminationTimeout = null });
        }
        catch (Exception error)
        {
            Logs.Current.Error(error, "{Command} failed", parsed.CommandResult.Command.Name);
            Terminal.Error(Logs.Explain(error));
            return ExitCode.Failed;
        }
        finally
        {
            Logs.Close();
        }
    }
}
