using System.CommandLine;
using System.CommandLine.Parsing;

namespace MountDedup.Cli.Input;

internal static class UsageMistake
{
    // What restic and borg call some commands.
    private static readonly Dictionary<string, string> OtherNames = new()
    {
        ["snapshots"] = "versions",
        ["list"] = "versions",
        ["create"] = "backup",
        ["extract"] = "restore",
        ["prune"] = "forget",
        ["delete"] = "forget",
        ["check"] = "verify",
        ["stats"] = "usage",
    };

    /// <summary>The one thing to tell a user about what is wrong with a command line. Null if nothing is.</summary>
    public static string? In(ParseResult parsed)
    {
        if (parsed.Action is { ClearsParseErrors: true }) { return null; }
        string? stranger = UnknownOption(parsed) ?? parsed.UnmatchedTokens.FirstOrDefault(word => word.StartsWith('-'));
        if (stranger?.Split('=')[0] == AsOfOption.Name && parsed.CommandResult.Command is not RootCommand)
        {
            return AsOfOption.OnlyForReading;
        }

        if (UnknownOption(parsed) is { } typo) { return $"Unknown option '{typo}'. A name or another program's option goes after '--'."; }
        if (parsed.Errors.Count > 0) { return FirstError(parsed); }
        return parsed.GetResult(Passwords.FileOption) is not null && parsed.GetResult(Passwords.CommandOption) is not null
            ? "Give --password-file or --password-command, not both."
            : null;
    }

    // The parser takes it for an operand. Left alone, a typing mistake would become a folder's name, and a new option would change
    // what an old script does.
    private static string? UnknownOption(ParseResult parsed) => parsed.Tokens
        .TakeWhile(token => token.Type != TokenType.DoubleDash)
        .FirstOrDefault(token => token.Value.StartsWith('-') && IsOperand(parsed, token))?.Value;

    private static bool IsOperand(ParseResult parsed, Token token) => parsed.CommandResult.Children.OfType<ArgumentResult>()
        .Any(operand => operand.Tokens.Any(each => ReferenceEquals(each, token)));

    private static string FirstError(ParseResult parsed)
    {
        string cause = parsed.Errors.FirstOrDefault(error => error.SymbolResult is ArgumentResult { Tokens.Count: > 0 })?.Message
            ?? (parsed.UnmatchedTokens is [var word, ..] ? Unknown(parsed, word) : MissingOperand(parsed) ?? parsed.Errors[0].Message);
        // The parser lists the values that it accepts one to a line.
        return cause.Replace(":\n\t", " ").Replace("\n\t", ", ");
    }

    private static string Unknown(ParseResult parsed, string word)
    {
        // A slip leaves a letter missing, added or out of place.
        string? meant = parsed.CommandResult.Command is not RootCommand root ? null : OtherNames.GetValueOrDefault(word) ??
            root.Subcommands.Select(command => command.Name).FirstOrDefault(name =>
                name[0] == word.FirstOrDefault() && Math.Abs(name.Length - word.Length) <= 1 &&
                name.Except(word).Count() + word.Except(name).Count() <= 1);
        return $"Unknown command, option or argument '{word}'{(meant is null ? "" : $"; try '{meant}'")}.";
    }

    private static string? MissingOperand(ParseResult parsed) =>
        parsed.Errors[0].SymbolResult is ArgumentResult { Parent: CommandResult, Argument: var operand }
            ? $"{operand.Name} is missing."
            : null;
}
