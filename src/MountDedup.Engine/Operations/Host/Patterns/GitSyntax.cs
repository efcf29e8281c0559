using System.Text;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>
/// The lines of a <c>.gitignore</c>. As in git, a pattern is bytes and not characters, and one that is broken matches nothing. Text here is
/// Latin-1, which has a character for each byte.
/// </summary>
internal static class GitSyntax
{
    /// <summary>The patterns, each with the number of its line.</summary>
    public static IEnumerable<(int Number, string Text)> LinesOf(byte[] content)
    {
        int start = content.AsSpan().StartsWith(Encoding.UTF8.Preamble) ? Encoding.UTF8.Preamble.Length : 0;
        foreach ((int index, string line) in Encoding.Latin1.GetString(content.AsSpan(start)).Split('\n').Index())
        {
            string text = line.EndsWith('\r') ? line[..^1] : line;
            text = WithoutLastSpaces(text.Split('\0')[0]);
            if (text is not ("" or ['#', ..])) { yield return (index + 1, text); }
        }
    }

    /// <summary>For a line without its <c>!</c>. The glob reads paths below the file's folder. Null if the pattern is broken.</summary>
    public static Glob? Compile(string pattern)
    {
        bool isForFolders = pattern.EndsWith('/');
        if (isForFolders) { pattern = pattern[..^1]; }
        var glob = new Glob(Anchor.Source);
        bool isAnchored = pattern.Contains('/');
        if (!isAnchored) { glob.AddFolders(); }
        if (pattern.StartsWith('/')) { pattern = pattern[1..]; }
        for (int place = 0; place < pattern.Length;)
        {
            if (pattern[place] == '*') { AddStars(glob, pattern, ref place); }
            else if (ReadOne(pattern, ref place) is { } takes) { glob.Add(StepKind.One, takes); }
            else { return null; }
        }
        glob.AddCharacter('/');
        glob.Add(isForFolders ? StepKind.FolderEnd : StepKind.End);
        return glob;
    }

    private static string WithoutLastSpaces(string line)
    {
        string trimmed = line.TrimEnd(' ');
        bool quotesSpace = trimmed.Length < line.Length && (trimmed.Length - trimmed.TrimEnd('\\').Length) % 2 == 1;
        return quotesSpace ? trimmed + ' ' : trimmed;
    }

    /// <summary>Several stars cross slashes only where they stand for a whole name.</summary>
    private static void AddStars(Glob glob, string pattern, ref int place)
    {
        int start = place;
        while (place < pattern.Length && pattern[place] == '*') { place++; }
        bool mayCross = place - start > 1 && (start == 0 || pattern[start - 1] == '/');
        ReadOnlySpan<char> rest = pattern.AsSpan(place);
        if (mayCross && rest is ['/', ..])
        {
            glob.AddFolders();
            place++;
            return;
        }
        glob.Add(StepKind.Run, mayCross && rest is [] or ['\\', '/', ..] ? CharacterSet.Any : CharacterSet.InName);
    }

    private static Predicate<int>? ReadOne(string pattern, ref int place)
    {
        if (pattern[place] == '[') { return ReadClass(pattern, ref place); }
        if (pattern[place] != '?') { return ReadLiteral(pattern, ref place) is { } literal ? CharacterSet.Only(literal) : null; }
        place++;
        return CharacterSet.InName;
    }

    private static char? ReadLiteral(string pattern, ref int place)
    {
        if (pattern[place] == '\\') { place++; }
        return place < pattern.Length ? pattern[place++] : null;
    }

    private static Predicate<int>? ReadClass(string pattern, ref int place)
    {
        bool isNegated = pattern.AsSpan(place + 1) is ['!' or '^', ..];
        place += isNegated ? 2 : 1;
        List<Predicate<int>> members = [];
        while (place < pattern.Length && (members.Count == 0 || pattern[place] != ']'))
        {
            if (ReadMember(pattern, ref place) is not { } member) { return null; }
            members.Add(member);
        }
        if (place++ == pattern.Length) { return null; }
        return character => character != '/' && members.Exists(member => member(character)) != isNegated;
    }

    private static Predicate<int>? ReadMember(string pattern, ref int place)
    {
        ReadOnlySpan<char> rest = pattern.AsSpan(place);
        if (rest[..(rest.IndexOf(']') + 1)] is ['[', ':', .. var name, ':', ']'])
        {
            place += name.Length + 4;
            return Named(name.ToString());
        }
        if (ReadLiteral(pattern, ref place) is not { } low) { return null; }
        if (pattern.AsSpan(place) is not ['-', not ']', ..]) { return CharacterSet.Only(low); }
        place++;
        if (ReadLiteral(pattern, ref place) is not { } high) { return null; }
        // A range that runs backwards still has its start.
        return character => character == low || (character >= low && character <= high);
    }

    private static Predicate<int>? Named(string name)
    {
        if (name == "space") { return character => character is ' ' or '\t' or '\n' or '\r'; }
        return CharacterSet.Named.TryGetValue(name, out Predicate<Rune>? holds)
            ? character => char.IsAscii((char)character) && holds(new(character))
            : null;
    }
}
