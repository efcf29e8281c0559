using System.Text;
using System.Text.Unicode;
using MountDedup.Engine.Interop;

namespace MountDedup.Engine.Support;

/// <summary>
/// Shell patterns for paths. One with no slash matches names. One that starts with a slash matches a whole
/// path, and any other the end of one. A last slash limits it to folders, and with <c>**</c> in it, wildcards cross slashes.
/// </summary>
internal sealed class PathPatterns(IEnumerable<byte[]> patterns)
{
    private static readonly nint Utf8Locale = LibcFiles.newlocale(LibcFiles.LC_CTYPE_MASK, "C.UTF-8\0"u8, 0);

    private readonly (byte[] Glob, bool OnlyFolders, int Flags)[] _patterns =
        [.. patterns.SelectMany(WithAndWithoutFolders).Select(pattern => (
        LibcFiles.Terminated(pattern.AsSpan().TrimEnd((byte)'/')),
        pattern[^1] == '/',
        pattern.AsSpan().IndexOf("**"u8) >= 0 ? 0 : LibcFiles.FNM_PATHNAME))];

    /// <summary>
    /// One pattern to a line. A byte order mark, blank lines, space around a line and lines that start with '#' mean nothing.
    /// </summary>
    public static IEnumerable<byte[]> ReadLines(byte[] file)
    {
        // Latin-1 carries any bytes through unchanged.
        string text = Encoding.Latin1.GetString(TextFiles.AsUtf8(file));
        return text.Split('\n', '\r').Select(line => line.Trim(' ', '\t')).Where(line => line is not ("" or ['#', ..]))
            .Select(Encoding.Latin1.GetBytes);
    }

    public bool IsEmpty => _patterns.Length == 0;

    public bool Match(ReadOnlySpan<byte> absolutePath, bool isFolder)
    {
        if (IsEmpty) { return false; }
        if (Ascii.IsValid(absolutePath) || !Utf8.IsValid(absolutePath) || Utf8Locale == 0)
        {
            return MatchInThreadsLocale(absolutePath, isFolder);
        }
        // So that '?' and '[...]' stand for a character, and not for one of its bytes.
        nint earlier = LibcFiles.uselocale(Utf8Locale);
        try { return MatchInThreadsLocale(absolutePath, isFolder); }
        finally { LibcFiles.uselocale(earlier); }
    }

    private bool MatchInThreadsLocale(ReadOnlySpan<byte> absolutePath, bool isFolder)
    {
        byte[] path = LibcFiles.Terminated(absolutePath);
        foreach ((byte[] glob, bool onlyFolders, int flags) in _patterns)
        {
            for (int start = 0; start < path.Length && (isFolder || !onlyFolders); start++)
            {
                bool mayStartHere = glob[0] == '/' ? start == 0 : start > 0 && path[start - 1] == '/';
                if (mayStartHere && LibcFiles.fnmatch(glob, path.AsSpan(start), flags) == 0) { return true; }
            }
        }
        return false;
    }

    // "a/**/b" also stands for "a/b".
    private static IEnumerable<byte[]> WithAndWithoutFolders(byte[] pattern)
    {
        string text = Encoding.Latin1.GetString(pattern);
        text = text.StartsWith("./", StringComparison.Ordinal) ? text[2..] : text;
        string direct = (text.StartsWith("**/", StringComparison.Ordinal) ? text[3..] : text)
            .Replace("/**/", "/", StringComparison.Ordinal);
        return new[] { text, direct }.Where(each => each.Length > 0).Distinct().Select(Encoding.Latin1.GetBytes);
    }
}
