using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>What one line means. It matches a path if its <paramref name="Regex"/> or any of its globs does.</summary>
internal sealed record Rule(PatternLine Line, bool Includes, List<Glob> Globs, PathRegex? Regex)
{
    /// <summary><paramref name="expansion"/> is for a line of a list file.</summary>
    public static Rule ForExcluding(PatternLine line, Expansion? expansion = null)
    {
        string text = PatternText.Of(line.Text);
        bool includes = text.StartsWith('!');
        return Parse(line, includes, includes ? text[1..] : text, expansion, PlainSyntax.ForExcluding);
    }

    public static Rule ForFinding(PatternLine line) =>
        Parse(line, includes: false, PatternText.Of(line.Text), expansion: null, PlainSyntax.ForFinding);

    /// <summary>borg's prefix without its colon, or nothing.</summary>
    public static string StyleOf(string text) =>
        text is [_, _, ':', ..] && text[..2] is "fm" or "sh" or "re" or "pp" or "pf" ? text[..2] : "";

    public static StoreException Refusal(PatternLine line, string why) => new($"Cannot use the pattern {line}. {why}");

    private static Rule Parse(PatternLine line, bool includes, string text, Expansion? expansion, Func<string, List<Glob>> plain)
    {
        string style = StyleOf(text);
        string pattern = style.Length > 0 ? text[3..] : text;
        try
        {
            if (pattern.Length == 0) { throw new FormatException("It is empty. If a variable holds it, check that it is set."); }
            List<Glob> asQuoted = style.Length == 0 && PlainSyntax.MayAlsoQuote(pattern) ? plain(pattern) : [];
            if (style.Length == 0) { pattern = PlainSyntax.WithSlashesBetweenNames(pattern); }
            pattern = expansion?.Apply(pattern, style, line) ?? pattern;
            return style switch
            {
                "" => new(line, includes, [.. plain(pattern), .. asQuoted], null),
                "re" => new(line, includes, [], new PathRegex(pattern, line)),
                _ => new(line, includes, BorgSyntax.Compile(style, pattern), null),
            };
        }
        catch (FormatException error) { throw Refusal(line, error.Message); }
    }
}
