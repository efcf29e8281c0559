namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>One pattern, for the paths in a version. Their first name is a source's.</summary>
internal sealed class PathSearch
{
    private readonly SourceExcludes _fromTop;
    private readonly bool _startsAtSource;

    public PathSearch(PatternLine line)
    {
        Rule rule = Rule.ForFinding(line);
        _fromTop = new ExcludeList([rule]).For([], [], []);
        _startsAtSource = rule.Globs.Exists(glob => glob.Anchor == Anchor.Source);
    }

    public static bool HasWildcards(string text) => text.AsSpan().ContainsAny('*', '?', '[');

    public bool Matches(ReadOnlySpan<byte> path, bool isFolder)
    {
        if (_fromTop.Excluding(path, isFolder) is not null) { return true; }
        int slash = path.IndexOf((byte)'/');
        return _startsAtSource && slash >= 0 && _fromTop.Excluding(path[(slash + 1)..], isFolder) is not null;
    }
}
