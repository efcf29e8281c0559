using System.Globalization;
using System.Text;
using Wcwidth;

namespace MountDedup.Cli.Output;

/// <summary>Measures and shortens printable text in a terminal's columns, of which a character takes none, one or two.</summary>
internal static class TextWidth
{
    private const string Ellipsis = "…";

    // Plain text never loads the Unicode tables.
    public static int Of(string text) =>
        Ascii.IsValid(text) ? text.Length : text.EnumerateRunes().Sum(rune => Math.Max(0, UnicodeCalculator.GetWidth(rune)));

    /// <summary>Puts an ellipsis for what does not fit. <paramref name="startShare"/> of the room goes to the text's start.</summary>
    public static string Shorten(string text, int columns, double startShare = 1)
    {
        if (Of(text) <= columns) { return text; }
        List<string> letters = Letters(text);
        int room = columns - Ellipsis.Length;
        string start = string.Concat(AsManyAsFit(letters, (int)(room * startShare)));
        string end = startShare < 1 ? string.Concat(AsManyAsFit(Enumerable.Reverse(letters), room - Of(start)).Reverse()) : "";
        return start + Ellipsis + end;
    }

    // An accent stays with its letter.
    private static List<string> Letters(string text)
    {
        var letters = new List<string>();
        for (int at = 0; at < text.Length; at += letters[^1].Length) { letters.Add(StringInfo.GetNextTextElement(text, at)); }
        return letters;
    }

    private static IEnumerable<string> AsManyAsFit(IEnumerable<string> letters, int columns) =>
        letters.TakeWhile(letter => (columns -= Of(letter)) >= 0);
}
