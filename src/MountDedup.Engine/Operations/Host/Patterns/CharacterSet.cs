using System.Text;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>What one place in a pattern accepts.</summary>
internal static class CharacterSet
{
    public static readonly Predicate<int> Any = _ => true;
    public static readonly Predicate<int> InName = character => character != '/';

    public static readonly IReadOnlyDictionary<string, Predicate<Rune>> Named = new Dictionary<string, Predicate<Rune>>
    {
        ["alnum"] = Rune.IsLetterOrDigit,
        ["alpha"] = Rune.IsLetter,
        ["blank"] = rune => rune.Value is ' ' or '\t',
        ["cntrl"] = Rune.IsControl,
        ["digit"] = rune => rune.Value is >= '0' and <= '9',
        ["graph"] = rune => !Rune.IsControl(rune) && !Rune.IsWhiteSpace(rune),
        ["lower"] = Rune.IsLower,
        ["print"] = rune => !Rune.IsControl(rune),
        ["punct"] = rune => Rune.IsPunctuation(rune) || Rune.IsSymbol(rune),
        ["space"] = Rune.IsWhiteSpace,
        ["upper"] = Rune.IsUpper,
        ["xdigit"] = rune => rune.IsAscii && char.IsAsciiHexDigit((char)rune.Value),
    };

    // Shared, since a long list has a step for each of its characters.
    private static readonly Predicate<int>[] AsciiCharacters = [.. Enumerable.Range(0, 128).Select(Comparison)];

    public static Predicate<int> Only(int wanted) => wanted < AsciiCharacters.Length ? AsciiCharacters[wanted] : Comparison(wanted);

    /// <summary>
    /// Reads a class, from just after its <c>[</c>. Null, with nothing read, if it has no end.
    /// In borg's classes only <c>!</c> negates, a backslash is itself, and a slash is a character like any other.
    /// </summary>
    public static Predicate<int>? ReadClass(string text, ref int place, bool isBorgs)
    {
        bool isNegated = place < text.Length && (text[place] == '!' || (text[place] == '^' && !isBorgs));
        int first = isNegated ? place + 1 : place;
        if (first >= text.Length || text.IndexOf(']', first + 1) < 0) { return null; }
        var members = new List<Predicate<int>>();
        int next = first;
        while (next < text.Length && (next == first || text[next] != ']'))
        {
            Predicate<int>? named = isBorgs ? null : ReadNamed(text, ref next);
            members.Add(named ?? ReadRange(text, ref next, isBorgs));
        }
        if (next == text.Length) { return null; }
        place = next + 1;
        return character => (isBorgs || character != '/') && members.Exists(member => member(character)) != isNegated;
    }

    private static Predicate<int> Comparison(int wanted) => character => character == wanted;

    private static Predicate<int>? ReadNamed(string text, ref int place)
    {
        if (!text.AsSpan(place).StartsWith("[:")) { return null; }
        int end = text.IndexOf(":]", place + 2, StringComparison.Ordinal);
        if (end < 0) { return null; }
        string name = text[(place + 2)..end];
        Predicate<Rune> holds = Named.GetValueOrDefault(name) ?? throw new FormatException($"There is no class [:{name}:].");
        place = end + 2;
        return character => Rune.TryCreate(character, out Rune rune) && holds(rune);
    }

    private static Predicate<int> ReadRange(string text, ref int place, bool isBorgs)
    {
        int low = ReadMember(text, ref place, isBorgs);
        if (text.AsSpan(place) is not ['-', not ']', ..]) { return Only(low); }
        place++;
        int high = ReadMember(text, ref place, isBorgs);
        if (high < low) { throw new FormatException("A range in [...] runs backwards. To mean a hyphen, put it last."); }
        return character => character >= low && character <= high;
    }

    private static int ReadMember(string text, ref int place, bool isBorgs)
    {
        if (!isBorgs && text.AsSpan(place) is ['\\', _, ..]) { place++; }
        return PatternText.Take(text, ref place);
    }
}
