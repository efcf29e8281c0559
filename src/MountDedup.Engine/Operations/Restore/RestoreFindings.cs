using System.Collections.Concurrent;
using System.Globalization;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>A path that is not as the version has it, and why.</summary>
internal sealed record RestoreProblem(byte[] Path, string Reason);

/// <summary>
/// All that a restore has to say. A problem is something that failed or was refused. A notice is something that was left as it was,
/// or that the target or this user cannot keep. For any number of threads.
/// </summary>
internal sealed class RestoreFindings
{
    private const int MaxNamedOfKind = 5;

    private readonly ConcurrentDictionary<TargetPath, string> _failures = new();
    private readonly ConcurrentQueue<RestoreProblem> _renamed = new();
    private readonly Dictionary<string, Kind> _problemKinds = [], _noticeKinds = [];
    private readonly Lock _lock = new();

    /// <summary>A problem that is always named by itself.</summary>
    public void Fail(TargetPath path, string reason) => _failures.TryAdd(path, reason);

    /// <summary>Each is named, since only this tells where the content went.</summary>
    public void Renamed(TargetPath path, string standIn) => _renamed.Enqueue(
        new(path.ToBytes(), $"The target refuses this name, or takes it for another in its folder, so it is called '{standIn}' there."));

    /// <summary>A problem that a whole tree may share.</summary>
    public void Refused(TargetPath path, string reason) => Count(_problemKinds, path, reason);

    public void Notice(TargetPath path, string reason) => Count(_noticeKinds, path, reason);

    /// <summary>Says what became of a time that the target has accepted.</summary>
    public void NoticeTime(TargetPath path, ExistingFile found)
    {
        if (found.HasTimeOf(path.Node)) { return; }
        Notice(path, found.HasRoundedTimeOf(path.Node) ? "The target has rounded its time." : "The target did not keep its time.");
    }

    public RestoreProblem[] Problems() => Sorted(
        _failures.Select(failure => new RestoreProblem(failure.Key.ToBytes(), failure.Value)).Concat(_renamed).Concat(Rows(_problemKinds)));

    public RestoreProblem[] Notices() => Sorted(Rows(_noticeKinds));

    private static RestoreProblem[] Sorted(IEnumerable<RestoreProblem> rows) =>
        [.. rows.Order(Comparer<RestoreProblem>.Create((a, b) => a.Path.AsSpan().SequenceCompareTo(b.Path)))];

    private static IEnumerable<RestoreProblem> Rows(Dictionary<string, Kind> kinds)
    {
        foreach ((string reason, Kind kind) in kinds)
        {
            if (kind.Count > MaxNamedOfKind)
            {
                string others = (kind.Count - 1).ToString("n0", CultureInfo.InvariantCulture);
                yield return new(kind.First[0].ToBytes(), $"{reason} The same goes for {others} more.");
                continue;
            }
            foreach (TargetPath path in kind.First) { yield return new(path.ToBytes(), reason); }
        }
    }

    private void Count(Dictionary<string, Kind> kinds, TargetPath path, string reason)
    {
        lock (_lock)
        {
            if (!kinds.TryGetValue(reason, out Kind? kind))
            {
                kind = new();
                kinds.Add(reason, kind);
            }
            kind.Count++;
            if (kind.First.Count < MaxNamedOfKind) { kind.First.Add(path); }
        }
    }

    private sealed class Kind
    {
        public List<TargetPath> First { get; } = [];

        public long Count { get; set; }
    }
}
