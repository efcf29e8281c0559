using MountDedup.Lab.Containers;
using MountDedup.Lab.Reclaiming;

namespace MountDedup.Lab.PfcDelta;

/// <summary>
/// Knows persistent fragmented chunks (PFCs) by container ids: a fragmented chunk is one if it comes from a container into which the
/// backup <paramref name="period"/> before rewrote. The ids are of where chunks went, since that is where the index finds them next.
/// </summary>
internal sealed class PersistentFragments(int period)
{
    private readonly Queue<Rewrites> _earlier = new(Enumerable.Range(0, period).Select(_ => new Rewrites()));
    private Rewrites _emerging = new();

    public long Rewritten { get; private set; }

    /// <summary>The rewritten chunks that the container ids take for PFCs.</summary>
    public long Declared { get; private set; }

    /// <summary>Those that were in fact rewritten the time before too. Only this count needs fingerprints.</summary>
    public long Repeated { get; private set; }

    private Rewrites Last => _earlier.Peek();

    /// <summary>Whether the container holds PFCs, and this backup asks for the first time: only then is its metadata read anyway.</summary>
    public bool TakeForPrefetch(int container) => Last.PfcContainers.Remove(container);

    public void NoteRewrite(int from, ChunkRef to)
    {
        Rewritten++;
        Repeated += Last.Chunks.Contains(to.Id) ? 1 : 0;
        _emerging.Chunks.Add(to.Id);
        _emerging.Containers.Add(to.Container);
        if (!Last.Containers.Contains(from)) { return; }
        Declared++;
        _emerging.PfcContainers.Add(to.Container);
    }

    public void EndBackup()
    {
        _earlier.Dequeue();
        _earlier.Enqueue(_emerging);
        _emerging = new();
    }

    /// <summary>The ids follow their containers' chunks.</summary>
    public void Note(Reclaimed reclaimed)
    {
        foreach (HashSet<int> ids in _earlier.SelectMany(backup => new[] { backup.Containers, backup.PfcContainers }))
        {
            ids.UnionWith([.. reclaimed.Moved.Where(move => ids.Contains(move.Key.Container)).Select(move => move.Value.Container)]);
        }
    }

    /// <summary>One backup's. The paper calls the sets of ids FC-CID and PFC-CID.</summary>
    private sealed class Rewrites
    {
        public HashSet<int> Containers { get; } = [];

        public HashSet<int> PfcContainers { get; } = [];

        public HashSet<Fingerprint> Chunks { get; } = [];
    }
}
