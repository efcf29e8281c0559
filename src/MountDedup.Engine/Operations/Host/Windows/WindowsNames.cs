using System.Buffers;
using System.IO.Hashing;
using System.Text.RegularExpressions;

namespace MountDedup.Engine.Operations.Host.Windows;

/// <summary>
/// Stored names as Windows shows them, and back. What Windows forbids becomes a private character whose low byte is the byte that it
/// stands for. Names that differ only by case each get a mark, such as "readme~1f0c77a2.txt". Both ways lose nothing, except that a
/// marked name is cut to <see cref="MaxLength"/>.
/// </summary>
internal static partial class WindowsNames
{
    public const int MaxLength = 255;

    private const int MarkLength = 9, MaxExtensionLength = 16;
    private const char FirstEscape = '\uef80', LastEscape = '\uf07f';

    private static readonly SearchValues<char> Forbidden =
        SearchValues.Create([.. "\"*:<>?|\\", .. Enumerable.Range(1, 31).Select(code => (char)code)]);

    public static string Show(byte[] name, bool hasTwin = false)
    {
        string shown = Escape(name);
        // A name that merely looks marked gets a mark too, so that taking one off is always right.
        if (!hasTwin && Unmark(shown) is null) { return shown; }
        int end = ExtensionStart(shown), kept = Math.Min(end, MaxLength - MarkLength - (shown.Length - end));
        kept -= kept < end && char.IsHighSurrogate(shown[kept - 1]) ? 1 : 0;
        return $"{shown[..kept]}{MarkOf(shown)}{shown[end..]}";
    }

    public static byte[] Store(string shown) => Unescape(Unmark(shown) ?? shown);

    /// <summary>The name without what has the form of a mark, in whatever case. Null if it has nothing of that form.</summary>
    public static byte[]? StoreIgnoringMark(string shown) =>
        MarkStart(shown) is { } start ? Unescape(shown.Remove(start, MarkLength)) : null;

    /// <summary>Whether a marked name may have been cut, so that only its folder can tell what it stands for.</summary>
    public static bool MayBeCut(string shown) => shown.Length >= MaxLength - 1;

    /// <summary>A link's target as Windows has it.</summary>
    public static string ShowTarget(ReadOnlySpan<byte> target)
    {
        var steps = new List<string>();
        foreach (Range range in target.Split((byte)'/'))
        {
            string plain = Wtf8.Decode(target[range]);
            bool isNoName = plain is "" or "." or ".." || (steps.Count == 0 && plain is [var letter, ':'] && char.IsAsciiLetter(letter));
            steps.Add(isNoName ? plain : Show(target[range].ToArray()));
        }
        return string.Join('\\', steps);
    }

    public static byte[] StoreTarget(string target) =>
        [.. target.Split('\\', '/').SelectMany(step => Store(step).Prepend((byte)'/')).Skip(1)];

    private static string Escape(byte[] name)
    {
        string shown = EscapeForbidden(Wtf8.Decode(name, StandFor));
        // A name that itself holds private characters or halves of a pair could be taken for another. Then it is spelled byte by byte.
        bool isAmbiguous = name.AsSpan().ContainsAnyInRange((byte)0xed, (byte)0xef) && !Unescape(shown).AsSpan().SequenceEqual(name);
        return isAmbiguous ? EscapeForbidden(string.Concat(name.Select(each => each < 0x80 ? (char)each : StandFor(each)))) : shown;
    }

    private static string EscapeForbidden(string name)
    {
        int endOfDevice = DeviceName().Match(name) is { Success: true } device ? device.Groups[1].Length - 1 : -1;
        return string.Concat(name.Select((each, place) =>
            Forbidden.Contains(each) || place == endOfDevice || (place == name.Length - 1 && each is '.' or ' ')
                ? StandFor((byte)each)
                : each));
    }

    /// <summary>
    /// Private characters count as escapes only in a name that <see cref="Escape"/> can give. In any other they are themselves.
    /// </summary>
    private static byte[] Unescape(string shown)
    {
        if (!shown.AsSpan().ContainsAnyInRange(FirstEscape, LastEscape)) { return Wtf8.Encode(shown); }
        var bytes = new List<byte>();
        ReadOnlySpan<char> rest = shown;
        for (int next; (next = rest.IndexOfAnyInRange(FirstEscape, LastEscape)) >= 0; rest = rest[(next + 1)..])
        {
            bytes.AddRange([.. Wtf8.Encode(rest[..next]), (byte)rest[next]]);
        }
        byte[] name = [.. bytes, .. Wtf8.Encode(rest)];
        // The bytes are escaped anew only if that gives a shorter text or this one, so the recursion ends.
        string direct = EscapeForbidden(Wtf8.Decode(name, StandFor));
        bool isEscape = name is not ([(byte)'.'] or [(byte)'.', (byte)'.']) &&
            (direct == shown || (direct.Length < shown.Length && Escape(name) == shown));
        return isEscape ? name : Wtf8.Encode(shown);
    }

    // Below 0x80 this is the convention of WinFsp, Cygwin and WSL.
    private static char StandFor(byte value) => (char)((value < 0x80 ? 0xf000 : 0xef00) | value);

    private static string MarkOf(string shown) => $"~{(uint)XxHash3.HashToUInt64(Wtf8.Encode(shown)):x8}";

    private static int ExtensionStart(string shown) =>
        shown.LastIndexOf('.') is > 0 and int dot && shown.Length - dot <= MaxExtensionLength ? dot : shown.Length;

    private static int? MarkStart(string shown) =>
        ExtensionStart(shown) - MarkLength is > 0 and int start && MarkForm().IsMatch(shown.AsSpan(start, MarkLength)) ? start : null;

    /// <summary>Null if the name has no mark that is right for it.</summary>
    private static string? Unmark(string shown) =>
        MarkStart(shown) is { } start && shown.Remove(start, MarkLength) is var rest and not ("." or "..") &&
        ExtensionStart(rest) == start && shown.AsSpan(start, MarkLength).SequenceEqual(MarkOf(rest)) && Escape(Unescape(rest)) == rest
            ? rest
            : null;

    [GeneratedRegex("^~[0-9a-fA-F]{8}$")]
    private static partial Regex MarkForm();

    // The group ends with the letter that is escaped.
    [GeneratedRegex(@"^(?:(?<1>CON|PRN|AUX|NUL|CONIN\$|CONOUT\$)|(?<1>COM|LPT)[0-9¹²³]) *(?:\.|\z)",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex DeviceName();
}
