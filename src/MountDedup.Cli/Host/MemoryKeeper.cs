using System.Diagnostics;

namespace MountDedup.Cli.Host;

/// <summary>
/// The collector lets old garbage grow with the heap, most of which is buffers that are never touched. This looks after each collection,
/// and has all garbage given back when the process nears its limit.
/// </summary>
internal sealed class MemoryKeeper
{
    // What can be allocated before the next look.
    private const long MarginBytes = 24 << 20;

    // Collecting does not help a process that needs more than its limit, so it gets only a fifth of the time.
    private const int RestForEachCollection = 4;

    private readonly long _limitBytes;
    private long _restUntil;

    private MemoryKeeper(long limitBytes) => _limitBytes = limitBytes;

    /// <summary>It goes on until the process ends.</summary>
    public static void Start(long limitBytes) => _ = new Bait(new MemoryKeeper(limitBytes));

    private void Look()
    {
        long start = Stopwatch.GetTimestamp();
        if (start < _restUntil || Environment.WorkingSet < _limitBytes - MarginBytes) { return; }
        TimeSpan paused = GC.GetTotalPauseDuration();
        GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
        double seconds = (GC.GetTotalPauseDuration() - paused).TotalSeconds;
        int rest = Environment.WorkingSet < _limitBytes ? 1 : RestForEachCollection;
        _restUntil = Stopwatch.GetTimestamp() + (long)(rest * seconds * Stopwatch.Frequency);
    }

    /// <summary>Nothing refers to it, so the next collection finalizes it.</summary>
    private sealed class Bait(MemoryKeeper keeper)
    {
        ~Bait()
        {
            keeper.Look();
            _ = new Bait(keeper);
        }
    }
}
