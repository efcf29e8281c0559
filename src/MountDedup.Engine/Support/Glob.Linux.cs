using System.Text;
using System.Text.Unicode;
using static MountDedup.Engine.Interop.LibcFiles;

namespace MountDedup.Engine.Support;

/// <summary>One shell pattern, which must match all of a text.</summary>
internal sealed class Glob(ReadOnlySpan<byte> pattern, bool crossesSlashes)
{
    private static readonly nint Utf8Locale = newlocale(LC_CTYPE_MASK, "C.UTF-8\0"u8, 0);

    private readonly byte[] _pattern = Terminated(pattern);

    /// <summary>A pattern as users type it, with slashes between its names.</summary>
    public static byte[] WithSlashes(byte[] typed) => typed;

    public bool Matches(ReadOnlySpan<byte> text)
    {
        // So that '?' and '[...]' stand for a character, and not for one of its bytes.
        nint earlier = Ascii.IsValid(text) || !Utf8.IsValid(text) || Utf8Locale == 0 ? 0 : uselocale(Utf8Locale);
        try { return fnmatch(_pattern, Terminated(text), crossesSlashes ? 0 : FNM_PATHNAME) == 0; }
        finally
        {
            if (earlier != 0) { _ = uselocale(earlier); }
        }
    }
}
