namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>Patterns with no prefix: a shell's, as restic reads them.</summary>
internal static class PlainSyntax
{
    /// <summary>A text that matches only itself.</summary>
    public static string Quote(string text) => BorgSyntax.QuoteWildcards(text).Replace(@"\", @"\\", StringComparison.Ordinal);

    /// <summary>For excludes, where a match takes in all that is below it.</summary>
    public static List<Glob> ForExcluding(string pattern) => InBothReadings(pattern, text =>
    {
        List<Glob> globs = [Compile(text, takesAllBelow: true)];
        // To restic and borg, "a/**" is also "a" itself.
        while (text.EndsWith("/**", StringComparison.Ordinal) && PatternText.Clean(text[..^3]).Length > 0)
        {
            text = text[..^3].TrimEnd('/');
            globs.Add(Compile(text, takesAllBelow: true));
        }
        return globs;
    });

    public static List<Glob> ForFinding(string pattern) => InBothReadings(pattern, text => [Compile(text, takesAllBelow: false)]);

    /// <summary>
    /// Lists from Windows put a backslash between names, and others put it before a character that is to be taken as it is.
    /// A pattern matches in either reading, so that it means the same on both systems.
    /// </summary>
    private static List<Glob> InBothReadings(string pattern, Func<string, List<Glob>> compile)
    {
        if (!pattern.Contains('\\')) { return compile(pattern); }
        string withSlashes = pattern.Replace('\\', '/');
        bool isShare = pattern.StartsWith(@"\\", StringComparison.Ordinal) && pattern.IndexOf('\\', 2) > 2;
        bool startsAtTop = pattern is ['\\', var first, ..] && char.IsLetterOrDigit(first);
        if (isShare || startsAtTop || PatternText.StartsWithDrive(pattern)) { return compile(withSlashes); }
        if (pattern[0] == '\\') { return compile(pattern); }
        var globs = new List<Glob>();
        FormatException? fault = null;
        foreach (string reading in new[] { withSlashes, pattern })
        {
            try { globs.AddRange(compile(reading)); }
            catch (FormatException error) { fault = error; }
        }
        return globs.Count > 0 ? globs : throw fault!;
    }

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
