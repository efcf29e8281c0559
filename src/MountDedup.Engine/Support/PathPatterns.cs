using System.Text;

namespace MountDedup.Engine.Support;

/// <summary>
/// Shell patterns for paths. One with no slash matches names. One that starts with a slash matches a whole
/// path, and any other the end of one. A last slash limits it to folders, and with <c>**</c> in it, wildcards cross slashes.
/// </summary>
internal sealed class PathPatterns(IEnumerable<byte[]> patterns)
{
    private readonly (Glob Glob, bool IsRooted, bool OnlyFolders)[] _patterns =
    [
        .. patterns.Select(Glob.WithSlashes).SelectMany(WithAndWithoutFolders).Select(pattern => (
            new Glob(pattern.AsSpan().TrimEnd((byte)'/'), crossesSlashes: pattern.AsSpan().IndexOf("**"u8) >= 0),
            pattern[0] == '/',
            pattern[^1] == '/')),
    ];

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
        foreach ((Glob glob, bool isRooted, bool onlyFolders) in _patterns)
        {
            for (int start = 0; start < absolutePath.Length && (isFolder || !onlyFolders); start++)
            {
                // A path that starts with a drive letter starts with a name.
                bool mayStartHere = start == 0 ? isRooted == (absolutePath[0] == '/') : !isRooted && absolutePath[start - 1] == '/';
                if (mayStartHere && glob.Matches(absolutePath[start..])) { return true; }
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
