using MountDedup.Engine.Windows;

namespace MountDedup.Engine.Support;

/// <summary>One shell pattern, which must match all of a text.</summary>
internal sealed class Glob
{
    private readonly DotNet.Globbing.Glob _glob;
    private readonly bool _crossesSlashes;

    public Glob(ReadOnlySpan<byte> pattern, bool crossesSlashes)
    {
        _crossesSlashes = crossesSlashes;
        string text = ForLibrary(pattern);
        while (text.Contains("**", StringComparison.Ordinal)) { text = text.Replace("**", "*", StringComparison.Ordinal); }
        // The library takes no empty pattern, and no path holds a NUL.
        _glob = DotNet.Globbing.Glob.Parse(text.Length == 0 ? "\0" : text.Replace("[^", "[!", StringComparison.Ordinal));
    }

    /// <summary>A pattern as users type it, with slashes between its names.</summary>
    public static byte[] WithSlashes(byte[] typed) => Array.ConvertAll(typed, each => each == '\\' ? (byte)'/' : each);

    public bool Matches(ReadOnlySpan<byte> text) => _glob.IsMatch(ForLibrary(text));

    // Its wildcards stop at either slash, and pass over any other character.
    private string ForLibrary(ReadOnlySpan<byte> bytes) =>
        Wtf8.Decode(bytes).Replace('\\', '\uf05c').Replace('/', _crossesSlashes ? '\uf02f' : '/');
}
