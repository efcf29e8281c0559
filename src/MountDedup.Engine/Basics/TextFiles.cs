using System.Text;

namespace MountDedup.Engine.Basics;

internal static class TextFiles
{
    /// <summary>
    /// A file's bytes without a byte order mark. Windows' editors may save UTF-16. No other file is decoded, since passwords and names
    /// may have bytes that are not UTF-8, and a decoder would make them all the same.
    /// </summary>
    public static ReadOnlySpan<byte> AsUtf8(byte[] file)
    {
        if (file is [0xef, 0xbb, 0xbf, ..]) { return file.AsSpan(Encoding.UTF8.Preamble.Length); }
        if (file is not ([0xff, 0xfe, ..] or [0xfe, 0xff, ..])) { return file; }
        using var reader = new StreamReader(new MemoryStream(file));
        return Encoding.UTF8.GetBytes(reader.ReadToEnd());
    }
}
