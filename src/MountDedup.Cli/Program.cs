using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Parsing;
using MountDedup.Cli.Commands;
using MountDedup.Cli.Completion;
using MountDedup.Cli.Help;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;

namespace MountDedup.Cli;

internal static class ExitCode
{
    public const int Done = 0, Failed = 1, WrongUsage = 2, DoneExceptNamedFiles = 3;
}

internal static class Program
{
    /// <summary>The commands that work on stores, and those that describe them.</summary>
    public static RootCommand CreateCommands()
    {
        RootCommand root = AllCommands.Create();
        root.Add(CompletionCommand.Create());
        root.Add(HelpCommand.Create(root));
        root.Options.OfType<HelpOption>().Single().Action = new HelpWithExamples();
        return root;
    }

    private static int Main(string[] arguments)
    {
        arguments = arguments.Length == 0 ? ["--help"] : RawArguments.Recover(arguments);
        if (arguments[0] == CompletionRequest.Verb) { return CompletionRequest.Answer(CreateCommands(), arguments[1..]); }
        // A file's name may start with '@', so that does not name a file of arguments.
        ParseResult parsed = CreateCommands().Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        if (parsed.Errors.Count > 0)
        {
            string command = parsed.CommandResult.Command is RootCommand ? "" : $" {parsed.CommandResult.Command.Name}";
            string cause = parsed.Errors.FirstOrDefault(error => error.SymbolResult is ArgumentResult { Tokens.Count: > 0 })?.Message
                ?? (parsed.UnmatchedTokens is [var unknown, ..] ? $"Unknown command, option or argument '{unknown}'."
                    : parsed.Errors[0].Message);
            // The parser lists the values that it accepts one to a line.
            cause = cause.Replace(":\n\t", " ").Replace("\n\t", ", ").TrimEnd('.');
            Terminal.Error($"{cause}. Run 'mountdedup{command} --help' for the usage.");
            return ExitCode.WrongUsage;
        }
        try
        {
            Passwords.Use(parsed);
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
