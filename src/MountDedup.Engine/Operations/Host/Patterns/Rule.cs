using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>What one line means. It matches a path if its <paramref name="Regex"/> or any of its globs does.</summary>
internal sealed record Rule(PatternLine Line, RuleText Text, List<Glob> Globs, PathRegex? Regex)
{
    public bool Includes => Text.Includes;

    /// <summary><paramref name="expansion"/> is for a line of a list file.</summary>
    public static Rule ForExcluding(PatternLine line, Expansion? expansion = null, bool ignoresCase = false)
    {
        string text = PatternText.Of(line.Text);
        bool includes = text.StartsWith('!');
        RuleText read = Read(line, includes ? text[1..] : text, expansion) with { Includes = includes, IgnoresCase = ignoresCase };
        return Compile(line, read, PlainSyntax.ForExcluding);
    }

    public static Rule ForFinding(PatternLine line) =>
        Compile(line, Read(line, PatternText.Of(line.Text), expansion: null), PlainSyntax.ForFinding);

    /// <summary>For what a backup has recorded.</summary>
    public static Rule From(RuleText text) => Compile(new(Wtf8.Encode(text.Readings[0]), "a backup"), text, PlainSyntax.ForExcluding);

    /// <summary>borg's prefix without its colon, or nothing.</summary>
    public static string StyleOf(string text) =>
        text is [_, _, ':', ..] && text[..2] is "fm" or "sh" or "re" or "pp" or "pf" ? text[..2] : "";

    public static StoreException Refusal(PatternLine line, string why) => new($"Cannot use the pattern {line}. {why}");

    private static RuleText Read(PatternLine line, string text, Expansion? expansion)
    {
        string style = StyleOf(text);
        string pattern = style.Length > 0 ? text[3..] : text;
        if (pattern.Length == 0) { throw Refusal(line, "It is empty. If a variable holds it, check that it is set."); }
        string[] asQuoted = style.Length == 0 && PlainSyntax.MayAlsoQuote(pattern) ? [pattern] : [];
        if (style.Length == 0) { pattern = PlainSyntax.WithSlashesBetweenNames(pattern); }
        try { pattern = expansion?.Apply(pattern, style, line) ?? pattern; }
        catch (FormatException error) { throw Refusal(line, error.Message); }
        return new(Includes: false, IgnoresCase: false, style, [pattern, .. asQuoted]);
    }

    private static Rule Compile(PatternLine line, RuleText text, Func<string, List<Glob>> plain)
    {
        try
        {
            if (text.Style == "re") { return new(line, text, [], new PathRegex(text.Readings[0], line, text.IgnoresCase)); }
            List<Glob> globs = [];
            foreach (string reading in text.Readings)
            {
                string pattern = text.IgnoresCase ? reading.ToLowerInvariant() : reading;
                List<Glob> own = text.Style.Length == 0 ? plain(pattern) : BorgSyntax.Compile(text.Style, pattern);
                if (text.IgnoresCase) { own.ForEach(glob => glob.IgnoreCase(PatternText.StartsWithDrive(pattern))); }
                globs.AddRange(own);
            }
            return new(line, text, globs, null);
        }
        catch (FormatException error) { throw Refusal(line, error.Message); }
    }
}
