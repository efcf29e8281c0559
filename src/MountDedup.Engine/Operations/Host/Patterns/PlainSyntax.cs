using System.Text.RegularExpressions;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>Patterns with no prefix: a shell's, as restic reads them.</summary>
internal static partial class PlainSyntax
{
    /// <summary>A text that matches only itself.</summary>
    public static string Quote(string text) => BorgSyntax.QuoteWildcards(text).Replace(@"\", @"\\", StringComparison.Ordinal);

    /// <summary>
    /// Lists from Windows put a backslash between names, and others put it before a character that is to be taken as it is.
    /// The pattern as it is written decides, so that it means the same on both systems. The backslashes that remain quote.
    /// </summary>
    public static string WithSlashesBetweenNames(string pattern)
    {
        bool isWindowsPath =
            PatternText.StartsWithDrive(pattern) || BackslashThatQuotesNothing().IsMatch(pattern) || FolderAndItsEntries().IsMatch(pattern);
        return isWindowsPath ? pattern.Replace('\\', '/') : pattern;
    }

    /// <summary>Whether both meanings of the backslash are likely, as in <c>me\.ssh</c> and <c>secrets\.env</c>. Then both count.</summary>
    public static bool MayAlsoQuote(string pattern) =>
        NameAndDot().IsMatch(pattern) && !PatternText.StartsWithDrive(pattern) && !BackslashThatQuotesNothing().IsMatch(pattern);

    /// <summary>For excludes, where a match takes in all that is below it.</summary>
    public static List<Glob> ForExcluding(string pattern)
    {
        List<Glob> globs = [Compile(pattern, takesAllBelow: true)];
        // To restic and borg, "a/**" is also "a" itself.
        while (pattern.EndsWith("/**", StringComparison.Ordinal) && PatternText.Clean(pattern[..^3]).Length > 0)
        {
            pattern = pattern[..^3].TrimEnd('/');
            globs.Add(Compile(pattern, takesAllBelow: true));
        }
        return globs;
    }

    public static List<Glob> ForFinding(string pattern) => [Compile(pattern, takesAllBelow: false)];

    // Before a letter, a digit or a variable, or at the end.
    [GeneratedRegex(@"\A(?:[^\\]|\\.)*\\(?:\w|\z|(?<=..)\$[\w{])")]
    private static partial Regex BackslashThatQuotesNothing();

    // Such as node_modules\*, me\.ssh and **\*.tmp.
    [GeneratedRegex(@"\A(?:[^/\\*?\[]+|\*\*)\\[*.][^/]*\z")]
    private static partial Regex FolderAndItsEntries();

    // It has no variable to expand.
    [GeneratedRegex(@"\A[^/\\*?\[$~]+\\\.[^/$]*\z")]
    private static partial Regex NameAndDot();

    private static Glob Compile(string pattern, bool takesAllBelow)
    {
        string text = PatternText.Clean(PatternText.WithCapitalDrive(pattern));
        bool isRooted = pattern[0] == '/' || PatternText.StartsWithDrive(pattern);
        var glob = new Glob(AnchorOf(pattern, text));
        if (glob.Anchor == Anchor.Top && !isRooted) { glob.AddFolders(); }
        AddSteps(glob, text);
        glob.AddCharacter('/');
        glob.StartTail();
        bool isForFolders = pattern[^1] == '/';
        glob.Add(isForFolders ? StepKind.FolderEnd : StepKind.End);
        if (takesAllBelow)
        {
            glob.Add(StepKind.One, CharacterSet.Any);
            glob.Add(StepKind.Run, CharacterSet.Any);
            glob.Add(StepKind.End);
        }
        return glob;
    }

    private static Anchor AnchorOf(string pattern, string cleaned)
    {
        if (cleaned.StartsWith("../", StringComparison.Ordinal)) { return Anchor.WorkingFolder; }
        return pattern.StartsWith("./", StringComparison.Ordinal) ? Anchor.Source : Anchor.Top;
    }

    private static void AddSteps(Glob glob, string text)
    {
        for (int place = 0; place < text.Length;)
        {
            if (text[place] == '*')
            {
                AddStars(glob, text, ref place);
                continue;
            }
            int character = PatternText.Take(text, ref place);
            if (character == '?') { glob.Add(StepKind.One, CharacterSet.InName); }
            else if (character == '[')
            {
                glob.Add(StepKind.One, CharacterSet.ReadClass(text, ref place, isBorgs: false) ??
                    throw new FormatException("A [ has no ]. To mean the bracket itself, write [[]."));
            }
            else if (character == '\\' && place < text.Length) { glob.AddCharacter(PatternText.Take(text, ref place)); }
            else { glob.AddCharacter(character); }
        }
    }

    private static void AddStars(Glob glob, string text, ref int place)
    {
        int start = place;
        while (place < text.Length && text[place] == '*') { place++; }
        bool isWholeName = (start == 0 || text[start - 1] == '/') && place < text.Length && text[place] == '/';
        if (place - start == 1) { glob.Add(StepKind.Run, CharacterSet.InName); }
        else if (isWholeName)
        {
            glob.AddFolders();
            place++;
        }
        else { glob.Add(StepKind.Run, CharacterSet.Any); }
    }
}
