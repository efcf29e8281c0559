using System.CommandLine;
using System.Text;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands.Completion;

/// <summary>
/// Answers the completion scripts, which run <c>mountdedup __complete bash LINE END-TO-REPLACE</c> or
/// <c>mountdedup __complete words WORD…</c>. The first line of the answer is <c>words</c>, <c>files</c> or <c>folders</c>, and each
/// other is a word: quoted for bash, and otherwise with a tab and a description if it has one.
/// </summary>
internal static class CompletionRequest
{
    public const string Verb = "__complete";

    public static int Answer(RootCommand root, string[] request)
    {
        try
        {
            IEnumerable<string> lines = request switch
            {
                ["bash", var line, var replaced] => ForBash(root, new BashLine(line), replaced),
                ["words", _, ..] => Lines(Completer.Suggest(root, request[1..]), Described),
                _ => [],
            };
            Terminal.Write(Encoding.UTF8.GetBytes(string.Concat(lines.Select(line => line + "\n"))));
            return ExitCode.Done;
        }
        catch (Exception)
        {
            // Half-typed lines name all sorts of things that are not there, and a message would land in the middle of one.
            return ExitCode.Failed;
        }
    }

    private static IEnumerable<string> ForBash(RootCommand root, BashLine line, string replaced) =>
        Lines(Completer.Suggest(root, line.Words[1..]), each => line.Replacement(replaced, each.Word));

    private static string Described(Suggestion each) => $"{each.Word}\t{Terminal.Printable(each.Description)}".TrimEnd('\t');

    private static IEnumerable<string> Lines(Suggestions suggestions, Func<Suggestion, string> format) =>
        suggestions.Words.Select(format).Prepend(suggestions.Kind.ToString().ToLowerInvariant());
}
