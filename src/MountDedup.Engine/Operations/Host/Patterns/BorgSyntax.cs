using System.Text.RegularExpressions;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>
/// borg's styles <c>fm:</c>, <c>sh:</c>, <c>pp:</c> and <c>pf:</c>. Each starts at the start of the path, with or without a slash.
/// All but <c>pf:</c> take in what is below a match, and with a last slash <c>fm:</c> and <c>sh:</c> take only that.
/// </summary>
internal static partial class BorgSyntax
{
    private const int MaxAlternatives = 1000;

    public static string QuoteWildcards(string text) => Wildcard().Replace(text, "[$0]");

    public static List<Glob> Compile(string style, string pattern)
    {
        // A backslash is an ordinary character to borg, but between names in a list from Windows.
        IEnumerable<string> readings = new[] { pattern, pattern.Replace('\\', '/') };
        if (style == "sh") { readings = readings.SelectMany(WithAlternatives); }
        return [.. readings.Distinct().Select(reading => CompileOne(style, reading))];
    }

    /// <summary>borg 2 reads <c>{a,b}</c> as either, and borg 1 as it stands.</summary>
    private static List<string> WithAlternatives(string pattern)
    {
        List<string> readings = [pattern];
        var unread = new Stack<string>(readings);
        while (unread.TryPop(out string? text))
        {
            Match group = Alternatives().Match(text);
            if (!group.Success)
            {
                readings.Add(text);
                continue;
            }
            foreach (string choice in group.Value[1..^1].Split(','))
            {
                unread.Push(text[..group.Index] + choice + text[(group.Index + group.Length)..]);
            }
            if (readings.Count > MaxAlternatives) { throw new FormatException($"It has more than {MaxAlternatives} alternatives."); }
        }
        return readings;
    }

    private static Glob CompileOne(string style, string pattern)
    {
        string text = PatternText.Clean(PatternText.WithCapitalDrive(pattern));
        var glob = new Glob(Anchor.Start);
        bool hasWildcards = style is "fm" or "sh";
        if (hasWildcards) { AddWildcards(glob, text + '/', isShell: style == "sh"); }
        else if (text.Length > 0) { AddLiteral(glob, text + '/'); }
        if (hasWildcards && pattern.EndsWith('/')) { glob.Add(StepKind.One, CharacterSet.Any); }
        if (style != "pf") { glob.Add(StepKind.Run, CharacterSet.Any); }
        glob.Add(StepKind.End);
        return glob;
    }

    private static void AddLiteral(Glob glob, string text)
    {
        for (int place = 0; place < text.Length;) { glob.AddCharacter(PatternText.Take(text, ref place)); }
    }

    private static void AddWildcards(Glob glob, string text, bool isShell)
    {
        Predicate<int> wild = isShell ? CharacterSet.InName : CharacterSet.Any;
        for (int place = 0; place < text.Length;)
        {
            int character = PatternText.Take(text, ref place);
            if (character == '*' && isShell && text.AsSpan(place).StartsWith("*/"))
            {
                glob.AddFolders();
                place += 2;
            }
            else if (character == '*') { glob.Add(StepKind.Run, wild); }
            else if (character == '?') { glob.Add(StepKind.One, wild); }
            else if (character == '[' && CharacterSet.ReadClass(text, ref place, isBorgs: true) is { } members)
            {
                glob.Add(StepKind.One, members);
            }
            else { glob.AddCharacter(character); }
        }
    }

    [GeneratedRegex(@"[*?\[]")]
    private static partial Regex Wildcard();

    [GeneratedRegex(@"\{[^{},]*,[^{}]*\}")]
    private static partial Regex Alternatives();
}
