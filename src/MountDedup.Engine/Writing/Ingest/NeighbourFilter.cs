using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Writing.Lifetimes;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>
/// MFDedup's neighbour-duplicate-focus (NDF): bytes that only old versions hold are stored again rather than reused, which
/// keeps lifetimes unbroken and volumes tidy. Bytes that left staging lately still pass, so that a version made in the
/// middle of a copy does not cost the rest of the copy its duplicates. It is a policy for layout; safety does not rest on it.
/// </summary>
internal sealed class NeighbourFilter(HeadLog log, StoreOptions options, LiveHistory history)
{
    // Judging reads all live sets. If they are large, it waits until the bytes that have come in have cost as much.
    private const long SmallLiveSetBytes = 128 << 10, IncomingBytesForEachLiveByte = 32;

    private static readonly TimeSpan RefreshInterval = TimeSpan.FromHours(1);

    private readonly Lock _lock = new();
    private volatile Verdict? _verdict;
    private long _incomingBytes;

    /// <summary>The addresses that may not be reused now, for some bytes that are coming in.</summary>
    public IntervalSet Retired(int incomingBytes)
    {
        DateTimeOffset now = options.Clock.GetUtcNow();
        if (_verdict is { } cached && IsCurrent(cached, now)) { return cached.Retired; }
        lock (_lock)
        {
            _incomingBytes += incomingBytes;
            if (_verdict is null && !IsWorthJudging()) { return IntervalSet.Empty; }
            if (_verdict is null || !IsCurrent(_verdict, now)) { _verdict = Judge(now); }
            return _verdict.Retired;
        }
    }

    // With a window, what the newest versions dropped passes anyway, so a commit need not hold up the next write.
    private bool IsCurrent(Verdict verdict, DateTimeOffset now) =>
        (now - verdict.Time).Duration() < RefreshInterval &&
            (options.ReuseWindow >= RefreshInterval || verdict.LastNumber == log.State.LastNumber);

    private bool IsWorthJudging() =>
        log.State.Lives.Sum(live => (long)live.SizeBytes) <= SmallLiveSetBytes + (_incomingBytes / IncomingBytesForEachLiveByte);

    private Verdict Judge(DateTimeOffset now)
    {
        StoreState state = log.State;
        // Bytes whose last user is older than this version were already gone from staging when it was made. An import says nothing of that.
        VersionInfo? cutoff =
            state.Versions.Values.LastOrDefault(version => version.Import is null && version.Time <= now - options.ReuseWindow);
        IntervalSet retired = IntervalSet.Empty;
        try
        {
            if (cutoff is not null && state.Versions.Count > 1) { retired = history.LastUsers().Where(last => last < cutoff.Number); }
        }
        catch (IOException error)
        {
            options.Log.Warning(error, "Cannot tell which bytes only old versions hold, so all may be reused");
        }
        return new(retired, now, state.LastNumber);
    }

    private sealed record Verdict(IntervalSet Retired, DateTimeOffset Time, int LastNumber);
}
