using System.Text;

namespace MountDedup.Engine.Basics;

internal static class TextFiles
{
    /// <summary>A file's bytes without a byte order mark. Windows' editors may save UTF-16; all other bytes stay as they are.</summary>
    public static ReadOnlySpan<byte> AsUtf8(byte[] file) => file is [0xff, 0xfe, ..] or [0xfe, 0xff, ..]
        ? Encoding.UTF8.GetBytes(new StreamReader(new MemoryStream(file)).ReadToEnd())
        : file.AsSpan(file.AsSpan().StartsWith(Encoding.UTF8.Preamble) ? Encoding.UTF8.Preamble.Length : 0);
}
