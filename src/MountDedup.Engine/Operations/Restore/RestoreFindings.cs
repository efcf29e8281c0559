using System.Collections.Concurrent;
using System.Globalization;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>A path that is not as the version has it, and why.</summary>
internal sealed record RestoreProblem(byte[] Path, string Reason, Remedy Remedy = Remedy.None);

/// <summary>
/// All that a restore has to say. A problem is something that failed or was refused. A notice is something that was left as it was,
/// or that the target or this user cannot keep. For any number of threads.
/// </summary>
internal sealed class RestoreFindings
{
    private const int MaxNamedOfKind = 5;

    private readonly ConcurrentDictionary<TargetPath, RestoreProblem> _failures = new();
    private readonly ConcurrentQueue<RestoreProblem> _renamed = new();
    private readonly Dictionary<string, Kind> _problemKinds = [], _noticeKinds = [];
    private readonly Lock _lock = new();

    /// <summary>A problem that is always named by itself.</summary>
    public void Fail(TargetPath path, string reason) => _failures.TryAdd(path, new(path.ToBytes(), reason));

    public void Fail(TargetPath path, IOException error) =>
        _failures.TryAdd(path, new(path.ToBytes(), error.Message, error is StoreException refusal ? refusal.Remedy : Remedy.None));

    /// <summary>Each is named, since only this tells where the content went.</summary>
    public void Renamed(TargetPath path, string standIn) => _renamed.Enqueue(
        new(path.ToBytes(), $"The target refuses this name, or takes it for another in its folder, so it is called '{standIn}' there."));

    /// <summary>A problem that a whole tree may share.</summary>
    public void Refused(TargetPath path, string reason) => Count(_problemKinds, path, reason, Remedy.None, MaxNamedOfKind);

    public void Notice(TargetPath path, string reason) => Count(_noticeKinds, path, reason, Remedy.None, MaxNamedOfKind);

    /// <summary>A file or folder was there before, and has other attributes than the version.</summary>
    public void NoticeKept(TargetPath path, List<string> differences)
    {
        string noun = path.Node.IsFolder ? "folder" : "file";
        string reason = $"The {noun} was already there, and is left with its own {string.Join(", ", differences)}.";
        Count(_noticeKinds, path, reason, Remedy.OverwriteAttributes, MaxNamedOfKind);
    }

    /// <summary>What the target's filesystem does to all that is put in it, so that one line says enough.</summary>
    public void NoticeLimit(TargetPath path, string reason) => Count(_noticeKinds, path, reason, Remedy.None, maxNamed: 1);

    /// <summary>Says what became of a time that the target has accepted.</summary>
    public void NoticeTime(TargetPath path, ExistingFile found)
    {
        if (found.HasTimeOf(path.Node)) { return; }
        NoticeLimit(path, found.HasRoundedTimeOf(path.Node) ? "The target has rounded its time." : "The target did not keep its time.");
    }

    public RestoreProblem[] Problems() => Sorted(_failures.Values.Concat(_renamed).Concat(Rows(_problemKinds)));

    public RestoreProblem[] Notices() => Sorted(Rows(_noticeKinds));

    private static RestoreProblem[] Sorted(IEnumerable<RestoreProblem> rows) =>
        [.. rows.Order(Comparer<RestoreProblem>.Create((a, b) => a.Path.AsSpan().SequenceCompareTo(b.Path)))];

    private static IEnumerable<RestoreProblem> Rows(Dictionary<string, Kind> kinds)
    {
        foreach ((string reason, Kind kind) in kinds)
        {
            if (kind.Count > kind.First.Count)
            {
                string others = (kind.Count - 1).ToString("n0", CultureInfo.InvariantCulture);
                yield return new(kind.First[0].ToBytes(), $"{reason} The same goes for {others} more.", kind.Remedy);
                continue;
            }
            foreach (TargetPath path in kind.First) { yield return new(path.ToBytes(), reason, kind.Remedy); }
        }
    }

    private void Count(Dictionary<string, Kind> kinds, TargetPath path, string reason, Remedy remedy, int maxNamed)
    {
        lock (_lock)
        {
            if (!kinds.TryGetValue(reason, out Kind? kind))
            {
                kind = new(remedy);
                kinds.Add(reason, kind);
            }
            kind.Count++;
            if (kind.First.Count < maxNamed) { kind.First.Add(path); }
        }
    }

    private sealed class Kind(Remedy remedy)
    {
        public Remedy Remedy => remedy;

        public List<TargetPath> First { get; } = [];

        public long Count { get; set; }
    }
}
