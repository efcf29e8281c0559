using System.Numerics;
using MountDedup.Engine.Chunking;

namespace MountDedup.Engine.Dedup;

/// <summary>
/// Fingerprint to first address, in flat arrays under a memory budget. At the budget it forgets the lowest addresses,
/// which are the oldest. It is sharded, so threads rarely meet and growing never pauses for long.
/// </summary>
internal sealed class FingerprintTable(long budgetBytes)
{
    private const int ShardCount = 256, SlotBytes = 24, MinSlots = 16;

    private readonly Shard[] _shards = [.. Enumerable.Range(0, ShardCount).Select(_ => new Shard())];
    private readonly int _maxSlots = 1 << BitOperations.Log2((ulong)Math.Clamp(budgetBytes / ShardCount / SlotBytes, MinSlots, 1 << 26));

    /// <summary>About how many fingerprints fit.</summary>
    public long Capacity => (long)ShardCount * (_maxSlots - (_maxSlots / 8));

    public bool TryGet(Fingerprint fingerprint, out long address)
    {
        Shard shard = _shards[fingerprint.High % ShardCount];
        lock (shard.Lock)
        {
            address = SlotFor(shard.Slots, fingerprint).AddressPlusOne - 1;
            return address >= 0;
        }
    }

    public void Set(Fingerprint fingerprint, long address)
    {
        Shard shard = _shards[fingerprint.High % ShardCount];
        lock (shard.Lock)
        {
            if (shard.Count >= shard.Slots.Length - (shard.Slots.Length / 8)) { MakeRoom(shard); }
            ref Slot slot = ref SlotFor(shard.Slots, fingerprint);
            shard.Count += slot.AddressPlusOne == 0 ? 1 : 0;
            slot = new Slot(fingerprint, address + 1);
        }
    }

    private static ref Slot SlotFor(Slot[] slots, Fingerprint fingerprint)
    {
        int mask = slots.Length - 1, index = (int)fingerprint.Low & mask;
        while (slots[index].AddressPlusOne != 0 && slots[index].Fingerprint != fingerprint) { index = (index + 1) & mask; }
        return ref slots[index];
    }

    private void MakeRoom(Shard shard)
    {
        bool grow = shard.Slots.Length < _maxSlots;
        Slot[] kept = [.. shard.Slots.Where(slot => slot.AddressPlusOne != 0)];
        if (grow) { shard.Slots = new Slot[2 * shard.Slots.Length]; }
        else
        {
            Array.Clear(shard.Slots);
            kept = [.. kept.OrderBy(slot => slot.AddressPlusOne).Skip(kept.Length / 4)];
        }
        foreach (Slot slot in kept) { SlotFor(shard.Slots, slot.Fingerprint) = slot; }
        shard.Count = kept.Length;
    }

    private readonly record struct Slot(Fingerprint Fingerprint, long AddressPlusOne);

    private sealed class Shard
    {
        public Lock Lock { get; } = new();

        public Slot[] Slots { get; set; } = new Slot[MinSlots];

        public int Count { get; set; }
    }
}
