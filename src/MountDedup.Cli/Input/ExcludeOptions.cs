using System.CommandLine;
using System.CommandLine.Parsing;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Cli.Input;

/// <summary><c>--exclude</c>, <c>--iexclude</c> and <c>--exclude-from</c>. They count in the order of the command line.</summary>
internal static class ExcludeOptions
{
    public static Option<string[]> Exclude { get; } = new("--exclude")
    {
        Description = "Leave out what matches; with ! before it, take it in again. It may repeat, and the last match wins.",
        HelpName = "PATTERN",
    };

    public static Option<string[]> ExcludeAnyCase { get; } =
        new("--iexclude") { Description = "As --exclude, in upper or lower case.", HelpName = "PATTERN" };

    public static Option<string[]> ExcludeFrom { get; } =
        new("--exclude-from") { Description = "Read such patterns, one to a line.", HelpName = "FILE" };

    /// <summary>Refuses a bad pattern, and warns of one that hardly means what its author thinks.</summary>
    public static ExcludeList Read(ParseResult parsed)
    {
        var rules = new List<Rule>();
        foreach (Token token in parsed.Tokens)
        {
            if (IsValueOf(Exclude, token, parsed)) { rules.Add(ReadPattern(token.Value, Exclude)); }
            else if (IsValueOf(ExcludeAnyCase, token, parsed)) { rules.Add(ReadPattern(token.Value, ExcludeAnyCase)); }
            else if (IsValueOf(ExcludeFrom, token, parsed)) { rules.AddRange(ReadList(token.Value)); }
        }
        return new(rules);
    }

    // Tokens with the same text are equal, wherever they stand.
    private static bool IsValueOf(Option option, Token token, ParseResult parsed) =>
        parsed.GetResult(option) is { } result && result.Tokens.Contains(token, ReferenceEqualityComparer.Instance);

    private static Rule ReadPattern(string pattern, Option option)
    {
        var line = new PatternLine(RawArguments.ToBytes(pattern), option.Name);
        if (pattern.TrimStart('!') is ['~', '/' or '\\', ..])
        {
            Terminal.Notice($"In the pattern {line}, ~ stays as it is written. Write the home folder's path, or use a list file.");
        }
        return Rule.ForExcluding(line, ignoresCase: option == ExcludeAnyCase);
    }

    private static List<Rule> ReadList(string file)
    {
        byte[] content;
        try { content = File.ReadAllBytes(file); }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new StoreException($"Cannot read the patterns in '{file}': {error.Message} Nothing has changed.", error);
        }
        return ListFile.Read(file, content, Variable, Terminal.Notice);
    }

    /// <summary>A variable's value, for a list file.</summary>
    public static byte[]? Variable(string name)
    {
        string? value = Environment.GetEnvironmentVariable(name);
        // Neither Windows nor a system service sets HOME.
        if (value is null && name == "HOME")
        {
            value = Environment.GetFolderPath(Environment.SpecialFolder.UserProfile, Environment.SpecialFolderOption.DoNotVerify);
        }
        return value is null ? null : SourceFolder.PathOf(value);
    }
}
