using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Rewriting;

/// <summary>
/// CFL-SD. The chunk fragmentation level is the containers that the stream so far would fill over those that restoring it would read.
/// While it is too low, short runs of duplicates from one container are rewritten. Unique chunks do not end a run.
/// </summary>
internal sealed class SelectiveDeduplication(int containerBytes, double required, double minRun, int cacheContainers) : IRewriter
{
    public IEnumerable<Slot> Mark(IEnumerable<Slot> slots)
    {
        var monitor = new LevelMonitor(containerBytes, cacheContainers);
        foreach (List<Slot> run in Runs(slots))
        {
            bool rewrites = monitor.Level < required &&
                run.Sum(slot => slot.Found is null ? 0L : slot.Length) < minRun * containerBytes;
            foreach (Slot slot in run)
            {
                slot.IsFragmented = rewrites && slot.Found is not null;
                monitor.Add(slot);
                yield return slot;
            }
        }
    }

    /// <summary>A run waits in a temporary container, so it also ends when that is full.</summary>
    private IEnumerable<List<Slot>> Runs(IEnumerable<Slot> slots)
    {
        (List<Slot> run, long bytes) = ([], 0);
        foreach (Slot slot in slots)
        {
            if (run.Count > 0 && ((slot.Found ?? run[0].Found) != run[0].Found || bytes + slot.Length > containerBytes))
            {
                yield return run;
                (run, bytes) = ([], 0);
            }
            run.Add(slot);
            bytes += slot.Length;
        }
        yield return run;
    }

    /// <summary>Plays the restore through an LRU cache. What the backup writes is in order, so each such container is read once.</summary>
    private sealed class LevelMonitor(int containerBytes, int cacheContainers)
    {
        private readonly List<int> _byAge = [];
        private double _streamBytes, _writtenBytes, _misses;

        public double Level => _misses == 0 ? 1 : Filled(_streamBytes) / (_misses + Filled(_writtenBytes));

        public void Add(Slot slot)
        {
            _streamBytes += slot.Length;
            if (slot is not { Found: { } container, IsFragmented: false })
            {
                _writtenBytes += slot.Length;
                return;
            }
            if (!_byAge.Remove(container)) { _misses++; }
            if (_byAge.Count == cacheContainers) { _byAge.RemoveAt(0); }
            _byAge.Add(container);
        }

        private double Filled(double bytes) => Math.Ceiling(bytes / containerBytes);
    }
}
