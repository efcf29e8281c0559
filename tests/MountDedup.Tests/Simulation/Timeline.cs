using System.IO.Hashing;

namespace MountDedup.Tests.Simulation;

/// <summary>The moments between which a tree was taken from staging, and whether files that were open were held back.</summary>
internal readonly record struct Window(long Start, long End, bool HoldsBackOpenFiles = false);

/// <summary>
/// The model for threads: what each file of staging held, and when. A change takes effect at some moment of the call that makes it,
/// so for that time both states are right. Any thread may call, but only one changes a given path.
/// </summary>
internal sealed class Timeline
{
    private const string Absent = "nothing";

    private readonly Lock _lock = new();
    private readonly Dictionary<string, List<State>> _paths = [];
    private long _now;

    /// <summary>Each call returns a later moment.</summary>
    public long Now() => Interlocked.Increment(ref _now);

    /// <summary>Runs an action that leaves <paramref name="content"/> at a path, or with null no file.</summary>
    public void Change(string path, byte[]? content, bool isOpen, Action action)
    {
        State earlier;
        lock (_lock)
        {
            _paths.TryAdd(path, [new(Absent, IsOpen: false, From: 0)]);
            earlier = _paths[path][^1];
            _paths[path].Add(new(Describe(content), isOpen, Now()));
        }
        action();
        lock (_lock) { earlier.Until = Now(); }
    }

    /// <summary>From now on the path has never been.</summary>
    public void Erase(string path)
    {
        lock (_lock) { _paths.Remove(path); }
    }

    /// <summary>Asserts that the files below a folder are as they were at some moment of the window.</summary>
    public void Check(string tree, string folder, Dictionary<string, byte[]> files, Window window)
    {
        lock (_lock)
        {
            foreach (string path in _paths.Keys.Where(path => path.StartsWith(folder, StringComparison.Ordinal)).Union(files.Keys))
            {
                string found = Describe(files.GetValueOrDefault(path));
                string[] possible = [.. Possible(path, window).Distinct()];
                Assert.True(possible.Contains(found), $"{tree} has {found} at {path}, and not {string.Join(" or ", possible)}.");
            }
        }
    }

    private static string Describe(byte[]? content) =>
        content is null ? Absent : $"{content.Length} bytes with hash {XxHash3.HashToUInt64(content):x}";

    private IEnumerable<string> Possible(string path, Window window)
    {
        if (!_paths.TryGetValue(path, out List<State>? states)) { return [Absent]; }
        List<State> during = states.FindAll(state => state.From < window.End && state.Until > window.Start);
        if (!window.HoldsBackOpenFiles || !during.Exists(state => state.IsOpen)) { return during.Select(state => state.Content); }

        // It is then as an earlier version had it, perhaps under another name in its folder.
        string folder = path[..(path.LastIndexOf('/') + 1)];
        return _paths.Where(each => each.Key.StartsWith(folder, StringComparison.Ordinal)).SelectMany(each => each.Value)
            .Where(state => state.From < window.End).Select(state => state.Content);
    }

    private sealed record State(string Content, bool IsOpen, long From)
    {
        public long Until { get; set; } = long.MaxValue;
    }
}
