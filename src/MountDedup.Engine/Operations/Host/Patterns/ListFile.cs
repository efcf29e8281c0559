using System.Text;
using System.Text.RegularExpressions;
using System.Text.Unicode;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>
/// One pattern to a line. A byte order mark, blank lines, space around a line and lines that start with '#' mean nothing.
/// </summary>
internal static partial class ListFile
{
    public static List<Rule> Read(string name, byte[] content, Func<string, byte[]?> variable, Action<string> notice)
    {
        List<PatternLine> lines = LinesOf(name, content);
        lines.ForEach(RefuseOtherFormats);
        if (lines.Find(line => !Utf8.IsValid(line.Text)) is { } odd)
        {
            notice($"The pattern {odd} is not UTF-8, so it matches only names with those very bytes. For accents, save the list as UTF-8.");
        }
        if (lines.Exists(HasPrefix) && lines.Find(MatchesMoreInBorg) is { } narrower)
        {
            notice($"In the pattern {narrower}, * stops at a slash, unlike in borg. Put fm: before it for borg's meaning, or else sh:.");
        }
        var expansion = new Expansion(variable, notice);
        return lines.ConvertAll(line => Rule.ForExcluding(line, expansion));
    }

    public static List<PatternLine> LinesOf(string name, byte[] content)
    {
        // Latin-1 carries any bytes through unchanged.
        string[] texts = Encoding.Latin1.GetString(TextFiles.AsUtf8(content)).Split(["\r\n", "\n", "\r"], StringSplitOptions.None);
        var lines = new List<PatternLine>();
        for (int index = 0; index < texts.Length; index++)
        {
            string text = Margin().Replace(texts[index], "");
            string origin = $"{name}:{index + 1}";
            if (text.Contains('\0'))
            {
                throw new StoreException($"Cannot read the list at {origin}: it is not text. Save it as UTF-8.");
            }
            if (text is not ("" or ['#', ..])) { lines.Add(new(Encoding.Latin1.GetBytes(text), origin)); }
        }
        return lines;
    }

    // There the first match wins and ! leaves out, so such a list read as this one would be wrong throughout.
    private static void RefuseOtherFormats(PatternLine line)
    {
        if (Command().IsMatch(PatternText.Of(line.Text)))
        {
            throw Rule.Refusal(line,
                "It is a line for borg's --patterns-from or rsync's filters. Write what to leave out with no sign, and after that " +
                "!PATTERN for what to keep. If a name really starts so, put a backslash before it.");
        }
    }

    private static bool HasPrefix(PatternLine line) => Rule.StyleOf(PatternText.Of(line.Text)).Length > 0;

    private static bool MatchesMoreInBorg(PatternLine line)
    {
        string inner = PatternText.Of(line.Text).Trim('*');
        return !HasPrefix(line) && inner.Contains('/') && inner.Contains('*') && !inner.Contains("**", StringComparison.Ordinal);
    }

    // Spaces, and as Latin-1 shows them, a no-break space and the byte order mark of a list that was joined to another.
    [GeneratedRegex(@"^(?:[ \t\f\v]|\xc2\xa0|\xef\xbb\xbf)+|(?:[ \t\f\v]|\xc2\xa0)+\z")]
    private static partial Regex Margin();

    [GeneratedRegex(@"^(?:[-+!][ \t]|[-+](?:/|(?:fm|sh|re|pp|pf):)|[Rr][ \t]+(?:[/.~$]|.:)|[Pp][ \t]+(?:fm|sh|re|pp|pf)\z)")]
    private static partial Regex Command();
}
