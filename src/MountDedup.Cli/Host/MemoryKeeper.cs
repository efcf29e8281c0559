using System.Diagnostics;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Host;

/// <summary>
/// The collector lets old garbage grow with the heap, most of which is buffers that are never touched. This looks after each collection,
/// and has all garbage and idle buffers given back when the process nears its limit. There it also looks in between.
/// </summary>
internal sealed class MemoryKeeper
{
    // What can be allocated before the next collection.
    private const long MarginBytes = 24 << 20;

    // Less than this is not worth a collection.
    private const long MinGarbageBytes = 3 << 20;

    // Collecting does not help a process that needs more than its limit, so it gets only a third of the time.
    private const int RestForEachCollection = 2;

    private static readonly TimeSpan LookInterval = TimeSpan.FromMilliseconds(5), MaxIdleTime = TimeSpan.FromSeconds(2);

    private static readonly AutoResetEvent Collected = new(initialState: false);

    private readonly long _limitBytes;
    private long _restUntil, _allocatedBytes, _lastCollection;

    private MemoryKeeper(long limitBytes) => _limitBytes = limitBytes;

    /// <summary>It goes on until the process ends.</summary>
    public static void Start(long limitBytes)
    {
        _ = new Bait();
        new Thread(new MemoryKeeper(limitBytes).Watch) { IsBackground = true, Name = "Memory" }.Start();
    }

    private void Watch()
    {
        while (true)
        {
            bool isPressed = Stopwatch.GetElapsedTime(_lastCollection) < MaxIdleTime;
            bool hasCollected = Collected.WaitOne(isPressed ? LookInterval : Timeout.InfiniteTimeSpan);
            bool mayHelp = Stopwatch.GetTimestamp() >= _restUntil && GC.GetTotalAllocatedBytes() - _allocatedBytes >= MinGarbageBytes;
            if (mayHelp && Environment.WorkingSet >= _limitBytes - (hasCollected ? MarginBytes : 0)) { Collect(); }
        }
    }

    private void Collect()
    {
        Arena.GiveBackIdleRooms();
        TimeSpan paused = GC.GetTotalPauseDuration();
        GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
        double seconds = (GC.GetTotalPauseDuration() - paused).TotalSeconds;
        int rest = Environment.WorkingSet < _limitBytes ? 1 : RestForEachCollection;
        _lastCollection = Stopwatch.GetTimestamp();
        _restUntil = _lastCollection + (long)(rest * seconds * Stopwatch.Frequency);
        _allocatedBytes = GC.GetTotalAllocatedBytes();
    }

    /// <summary>Nothing refers to it, so the next collection finalizes it.</summary>
    private sealed class Bait
    {
        ~Bait()
        {
            Collected.Set();
            _ = new Bait();
        }
    }
}
