using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>The one form in which patterns and paths are compared.</summary>
internal static class PatternText
{
    private const int StrayByteBase = 0xdc00;

    /// <summary>Accents are composed, and each byte that is not UTF-8 becomes a lone surrogate.</summary>
    public static string Of(ReadOnlySpan<byte> bytes) => Ascii.IsValid(bytes)
        ? Encoding.ASCII.GetString(bytes)
        : Wtf8.Decode(UnicodeForms.Composed(bytes), stray => (char)(StrayByteBase + stray));

    /// <summary>Takes one character, which may be a pair of surrogates.</summary>
    public static int Take(string text, ref int place)
    {
        if (!char.IsSurrogatePair(text, place)) { return text[place++]; }
        place += 2;
        return char.ConvertToUtf32(text, place - 2);
    }

    /// <summary>The names of a path, joined by single slashes, without <c>.</c> and with as few <c>..</c> as can be.</summary>
    public static string Clean(string path)
    {
        var names = new List<string>();
        foreach (string name in path.Split('/', StringSplitOptions.RemoveEmptyEntries))
        {
            if (name == ".." && names is [.., not ".."]) { names.RemoveAt(names.Count - 1); }
            else if (name != ".") { names.Add(name); }
        }
        return string.Join('/', names);
    }

    /// <summary>Such as <c>C:/Users</c>. Lists for Windows write <c>?:</c> for any drive.</summary>
    public static bool StartsWithDrive(string path) =>
        path is [var letter, ':', '/' or '\\', ..] && (char.IsAsciiLetter(letter) || letter is '?' or '*');

    public static string WithCapitalDrive(string path) => StartsWithDrive(path) ? char.ToUpperInvariant(path[0]) + path[1..] : path;
}
