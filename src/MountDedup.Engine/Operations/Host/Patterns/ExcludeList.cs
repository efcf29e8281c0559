namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>The patterns of a backup, in their order. The last one that matches a path decides.</summary>
internal sealed class ExcludeList(IReadOnlyList<Rule> rules)
{
    private readonly Automaton _automaton = new([.. rules.Select(rule => rule.Globs)]);

    public static ExcludeList Empty { get; } = new([]);

    /// <summary>All three paths have slashes between their names.</summary>
    /// <param name="resolvedPath">The source's absolute path, with links resolved.</param>
    /// <param name="typedPath">The source as typed, made absolute without resolving links.</param>
    /// <param name="writtenPath">The source just as typed, which may be relative. This is what borg's patterns are written for.</param>
    public SourceExcludes For(byte[] resolvedPath, byte[] typedPath, byte[] writtenPath) =>
        new(rules, _automaton, new SourceSpellings(resolvedPath, typedPath, writtenPath));

    /// <summary>The rooted patterns that can match nothing in any of the sources.</summary>
    public IReadOnlyList<PatternLine> RootedOutside(IEnumerable<SourceExcludes> sources)
    {
        SourceExcludes[] all = [.. sources];
        return [.. rules.Where((_, index) => !all.Any(source => source.IsReachedBy(index))).Select(rule => rule.Line)];
    }
}
