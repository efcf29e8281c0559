using MountDedup.Lab.Containers;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Rewriting;

/// <summary>
/// CBR: a duplicate's utility is the share of its disk context, here its container, that the stream just ahead does not need. It is
/// rewritten if that is high, both in itself and among the chunks so far, and the limit has room.
/// </summary>
internal sealed class ContextBasedRewriting(ContainerStore containers, double windowContainers, double minUtility, double limit) : IRewriter
{
    public IEnumerable<Slot> Mark(IEnumerable<Slot> slots)
    {
        var window = new StreamContext();
        var best = new BestUtilities(limit);
        // For each container that a restore will read anyway, the last place in the stream that this read serves.
        var servedUntil = new Dictionary<int, long>();
        (long seen, long rewritten) = (0, 0);

        foreach (Slot slot in slots)
        {
            window.Add(slot);
            while (window.Bytes >= windowContainers * containers.ContainerBytes) { yield return Decide(); }
        }
        while (window.Count > 0) { yield return Decide(); }

        Slot Decide()
        {
            Slot slot = window.First;
            seen++;
            if (slot.Found is { } container && container != containers.OpenId && servedUntil.GetValueOrDefault(container) < seen)
            {
                double utility = 1 - ((double)window.BytesIn(container) / containers.SizeOf(container));
                best.Add(utility);
                slot.IsFragmented = utility >= Math.Max(minUtility, best.Least) && rewritten + 1 <= limit * seen;
                if (slot.IsFragmented) { rewritten++; }
                else { servedUntil[container] = seen + window.Count - 1; }
            }
            else { best.Add(0); }
            window.RemoveFirst();
            return slot;
        }
    }

    private sealed class StreamContext
    {
        private readonly Queue<Slot> _slots = new();
        private readonly Dictionary<(int, Fingerprint), int> _repeats = [];
        private readonly Dictionary<int, int> _bytesIn = [];

        public long Bytes { get; private set; }

        public int Count => _slots.Count;

        public Slot First => _slots.Peek();

        /// <summary>A chunk that repeats counts once.</summary>
        public int BytesIn(int container) => _bytesIn.GetValueOrDefault(container);

        public void Add(Slot slot)
        {
            _slots.Enqueue(slot);
            Tally(slot, 1);
        }

        public void RemoveFirst() => Tally(_slots.Dequeue(), -1);

        private void Tally(Slot slot, int change)
        {
            Bytes += change * slot.Length;
            if (slot.Found is not { } container) { return; }
            _repeats.Remove((container, slot.Id), out int before);
            int after = before + change;
            if (after > 0) { _repeats[(container, slot.Id)] = after; }
            if (before == 0 || after == 0) { _bytesIn[container] = BytesIn(container) + (change * slot.FoundLength); }
        }
    }

    /// <summary>The highest utilities so far, a share of them all.</summary>
    private sealed class BestUtilities(double share)
    {
        private readonly PriorityQueue<double, double> _best = new(), _others = new();

        public double Least => _best.Count > 0 ? _best.Peek() : 0;

        public void Add(double utility)
        {
            double displaced = _best.EnqueueDequeue(utility, utility);
            _others.Enqueue(displaced, -displaced);
            if (_best.Count < share * (_best.Count + _others.Count))
            {
                double promoted = _others.Dequeue();
                _best.Enqueue(promoted, promoted);
            }
        }
    }
}
