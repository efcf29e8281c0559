using MountDedup.Cli.Host;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Input;

/// <summary>What a user means by any number of <c>--path</c>s. One that the version has as it is written is no pattern.</summary>
internal sealed class PathChoice
{
    private readonly Store _store;
    private readonly VersionInfo _version;
    private readonly List<string> _literals = [];
    private readonly List<(string Text, PathSearch Search)> _patterns = [];

    public PathChoice(Store store, VersionInfo version, IReadOnlyList<string> paths)
    {
        _store = store;
        _version = version;
        foreach (string path in paths.DefaultIfEmpty(""))
        {
            bool mayBePattern = PathSearch.HasWildcards(path) || Rule.StyleOf(path).Length > 0;
            if (mayBePattern && store.TreeOf(version.Root).Find(VersionSelector.SplitPath(path)) is null)
            {
                _patterns.Add((path, new(new PatternLine(RawArguments.ToBytes(path), "--path"))));
            }
            else
            {
                _literals.Add(path);
                Written.AddWhole(VersionSelector.SplitPath(path));
            }
        }
    }

    /// <summary>Those that are no patterns, whether or not the version has them.</summary>
    public PathTree Written { get; } = new();

    public bool HasPatterns => _patterns.Count > 0;

    /// <summary>The paths of the version. Throws if any of the user's leads to none.</summary>
    public PathTree Find()
    {
        var chosen = new PathTree();
        foreach (string path in _literals) { chosen.AddWhole(VersionSelector.FindPath(_store, _version, path).Names); }
        if (!HasPatterns) { return chosen; }

        List<(string Text, PathSearch Search)> unmatched = [.. _patterns];
        foreach (PathDifference entry in TreeDiff.Between(_store.Pages, before: null, _version.Root))
        {
            byte[] path = entry.Path;
            if (!Matches(path, entry.After!.IsFolder)) { continue; }
            unmatched.RemoveAll(pattern => pattern.Search.Matches(path, entry.After.IsFolder));
            chosen.AddWhole(Names.Split(path));
        }
        return unmatched is [var first, ..]
            ? throw new StoreException($"Version {_version.Number} has no '{first.Text}', and no path that matches it as a pattern.")
            : chosen;
    }

    /// <summary>Throws for a path that is neither in the version nor in what it is compared with, since that is a slip.</summary>
    public void CheckAgainst(Func<byte[][], bool> isOnOtherSide)
    {
        foreach (string path in _literals)
        {
            if (!isOnOtherSide(VersionSelector.SplitPath(path))) { VersionSelector.FindPath(_store, _version, path); }
        }
    }

    /// <summary>Whether a path is chosen, or lies in a folder that is.</summary>
    public bool Covers(byte[] path, bool isFolder)
    {
        if (Written.IsWhole || Names.Split(path).Aggregate((PathTree?)Written, (at, name) => at?.Find(name)) is { IsWhole: true })
        {
            return true;
        }
        for (int end = 0; end < path.Length; end++)
        {
            if (path[end] == '/' && Matches(path[..end], isFolder: true)) { return true; }
        }
        return Matches(path, isFolder);
    }

    private bool Matches(byte[] path, bool isFolder) => _patterns.Exists(pattern => pattern.Search.Matches(path, isFolder));
}
