namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>The ways to spell a source's path. Each has no slash at its start, and one after each name.</summary>
internal sealed class SourceSpellings
{
    private readonly string[] _absolute;
    private readonly string[] _relative;

    public SourceSpellings(byte[] resolvedPath, byte[] typedPath, byte[] writtenPath)
    {
        Paths = [resolvedPath, typedPath, writtenPath];
        string written = PatternText.Of(writtenPath);
        AsWritten = Spell(written);
        _absolute = [Spell(PatternText.Of(resolvedPath)), Spell(PatternText.Of(typedPath))];
        _relative = written.StartsWith('/') || PatternText.StartsWithDrive(written) ? [] : [AsWritten];
    }

    /// <summary>What it was made from, in that order.</summary>
    public IReadOnlyList<byte[]> Paths { get; }

    public string AsWritten { get; }

    /// <summary>What a pattern reads before it gets to the names below the source.</summary>
    public IEnumerable<string> From(Anchor anchor) => anchor switch
    {
        Anchor.Top => _absolute.Distinct(),
        Anchor.Source => _relative.Union([""]),
        Anchor.WorkingFolder => _relative,
        _ => _absolute.Union([AsWritten]),
    };

    private static string Spell(string path)
    {
        string names = PatternText.Clean(PatternText.WithCapitalDrive(path));
        return names.Length > 0 ? names + '/' : "";
    }
}
