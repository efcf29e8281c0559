using System.Numerics;

namespace MountDedup.Engine.Writing.Index;

/// <summary>Forty bits of a fingerprint or of a super-feature. Those with the lowest tags are the sample.</summary>
internal readonly record struct Hook(uint Tag, byte Shard)
{
    /// <summary>One in 16 is stored apart from its segment, and marks where a superchunk starts.</summary>
    public const int StoredLevel = 4;

    public bool IsStored => IsInSample(StoredLevel);

    public static Hook Of(Fingerprint fingerprint) => new((uint)(fingerprint.Low >> 32), (byte)fingerprint.High);

    public static Hook Of(uint feature) => new(feature, (byte)((feature * 0x85ebca6b) >> 24));

    public bool IsInSample(int level) => (ulong)Tag >> (32 - level) == 0;
}

/// <summary>
/// Hook to segment number, in eight bytes each. It holds every hook while they fit its budget, and then one in two, one in four
/// and so on. Before it thins, it drops those of segments that fail <paramref name="isNeeded"/>. It is sharded, so threads rarely meet
/// and growing never pauses for long.
/// </summary>
internal sealed class HookTable(long budgetBytes, Func<int, bool> isNeeded)
{
    private const int ShardCount = 256, MinSlots = 16, MaxLevel = 31;

    private readonly Shard[] _shards = [.. Enumerable.Range(0, ShardCount).Select(_ => new Shard())];
    private readonly int _maxSlots =
        1 << BitOperations.Log2((ulong)Math.Clamp(budgetBytes / ShardCount / sizeof(ulong), MinSlots, 1 << 26));
    private int _level;

    /// <summary>One hook in two to the power of this is kept.</summary>
    public int Level => Volatile.Read(ref _level);

    /// <summary>About how many hooks fit.</summary>
    public long Capacity => ShardCount * (_maxSlots * 3L / 4);

    public long Bytes => _shards.Sum(shard => (long)shard.Slots.Length) * sizeof(ulong);

    public void RaiseLevel(int level)
    {
        for (int now; (now = Level) < level;) { Interlocked.CompareExchange(ref _level, level, now); }
    }

    /// <summary>Zero if it has none.</summary>
    public int Find(Hook hook)
    {
        Shard shard = _shards[hook.Shard];
        lock (shard.Lock) { return (int)SlotFor(shard.Slots, hook.Tag); }
    }

    /// <summary>With <paramref name="mayReplace"/>, a hook that leads to another segment changes only if that passes the test.</summary>
    public void Set(Hook hook, int segment, Func<int, bool>? mayReplace = null)
    {
        if (!hook.IsInSample(Level)) { return; }
        Shard shard = _shards[hook.Shard];
        lock (shard.Lock)
        {
            while (shard.Count >= MaxCount(shard.Slots.Length)) { MakeRoom(shard); }
            ref ulong slot = ref SlotFor(shard.Slots, hook.Tag);
            if (slot == 0) { shard.Count++; }
            else if (mayReplace?.Invoke((int)slot) == false) { return; }
            slot = ((ulong)hook.Tag << 32) | (uint)segment;
        }
    }

    // The sample fixes a tag's high bits, so the low ones choose the slot.
    private static ref ulong SlotFor(ulong[] slots, uint tag)
    {
        int mask = slots.Length - 1, index = (int)tag & mask;
        while (slots[index] != 0 && slots[index] >> 32 != tag) { index = (index + 1) & mask; }
        return ref slots[index];
    }

    // A miss probes three slots at half full, and thirty at seven eighths.
    private int MaxCount(int slots) => slots < _maxSlots ? slots / 2 : slots - (slots / 8);

    private void MakeRoom(Shard shard)
    {
        ulong[] old = shard.Slots;
        int level = Level;
        bool grows = old.Length < _maxSlots;
        shard.Slots = new ulong[grows ? Math.Min(4 * old.Length, _maxSlots) : old.Length];
        shard.Count = 0;
        foreach (ulong slot in old)
        {
            if (slot == 0 || !new Hook((uint)(slot >> 32), 0).IsInSample(level) || (!grows && !isNeeded((int)slot))) { continue; }
            SlotFor(shard.Slots, (uint)(slot >> 32)) = slot;
            shard.Count++;
        }
        if (shard.Count > shard.Slots.Length * 3L / 4) { RaiseLevel(Math.Min(level + 1, MaxLevel)); }
    }

    private sealed class Shard
    {
        public Lock Lock { get; } = new();

        public ulong[] Slots { get; set; } = new ulong[MinSlots];

        public int Count { get; set; }
    }
}
