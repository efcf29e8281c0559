using System.Text;
using MountDedup.Engine.Interop;

namespace MountDedup.Engine.Backups;

/// <summary>
/// Shell patterns for what a backup leaves out. One with no slash matches names. One that starts with a slash matches a whole
/// path, and any other the end of one. A last slash limits it to folders, and with <c>**</c> in it, wildcards cross slashes.
/// </summary>
internal sealed class Excludes(IEnumerable<byte[]> patterns)
{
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
        // Latin-1 carries any bytes through unchanged. Windows' editors may save UTF-16.
        string text = file is [0xff, 0xfe, ..] or [0xfe, 0xff, ..]
            ? Encoding.Latin1.GetString(Encoding.UTF8.GetBytes(new StreamReader(new MemoryStream(file)).ReadToEnd()))
            : Encoding.Latin1.GetString(file.AsSpan(file.AsSpan().StartsWith(Encoding.UTF8.Preamble) ? Encoding.UTF8.Preamble.Length : 0));
        return text.Split('\n', '\r').Select(line => line.Trim(' ', '\t')).Where(line => line is not ("" or ['#', ..]))
            .Select(Encoding.Latin1.GetBytes);
    }

    public bool Match(ReadOnlySpan<byte> absolutePath, bool isFolder)
    {
        if (_patterns.Length == 0) { return false; }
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
