using System.Buffers.Binary;
using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Folders;

namespace MountDedup.Storage.Serving;

/// <summary>
/// The room in a served folder. Each connection has a process of its own, so they share a tally, which is raised before a write and is
/// never too low. The folder is counted again before a write is refused.
/// </summary>
internal sealed class Quota(ServedFolder folder, long? limitBytes, TimeProvider clock)
{
    /// <summary>Each file and folder counts as this much more than its blocks, so that many small ones are held to the quota too.</summary>
    public const long EntryBytes = 4096;

    private const long BlockBytes = 4096, MaxMarginBytes = 64 << 20, AmpleBytes = 1 << 30;
    private const int MarginsInRoom = 16, NearlyFullShare = 8, TallyBytes = 2 * sizeof(long);

    // Things expire, and the server's owner adds and removes them, without the tally's knowledge.
    private static readonly TimeSpan MaxAge = TimeSpan.FromDays(1), MaxAgeWhenNearlyFull = TimeSpan.FromMinutes(1);

    public static long CostOf(long sizeBytes) => EntryBytes + ((sizeBytes + BlockBytes - 1) / BlockBytes * BlockBytes);

    public static long CostOfFolders(int count) => count * CostOf(BlockBytes);

    /// <summary>A writer that hears of too little room gives up untried, so a new one must learn of all that was freed.</summary>
    public void CountIfNearlyFull()
    {
        if (limitBytes is not { } limit) { return; }
        folder.Exclusively(file => { if (IsNearlyFull(Read(file, limit), limit)) { CountAgain(file); } });
    }

    /// <summary>The room for new data in a store: what the quota leaves, or the disk, if that is less.</summary>
    public StoreSpace Measure(string store)
    {
        StoreSpace disk = WithoutMargin(DurableFiles.MeasureDisk(store));
        if (limitBytes is not { } limit) { return disk; }
        long usedBytes = 0;
        folder.Exclusively(file => usedBytes = Read(file, limit).UsedBytes);
        long availableBytes = WithoutMargin(new(limit, limit - usedBytes)).AvailableBytes;
        return new(Math.Min(limit, disk.TotalBytes), Math.Min(availableBytes, disk.AvailableBytes));
    }

    /// <summary>
    /// Runs a write that adds at most <paramref name="costBytes"/>, if there is room. Freeing room takes a little writing, so the last of
    /// it is not for what <paramref name="isData"/>.
    /// </summary>
    public void Spend(string store, long costBytes, bool isData, Action write)
    {
        if (isData && WithoutMargin(DurableFiles.MeasureDisk(store)).AvailableBytes < costBytes)
        {
            throw new ObjectStoreException(StorageFault.Full, $"Cannot write to '{store}': the server's disk is full.");
        }
        if (limitBytes is null) { write(); }
        else
        {
            folder.Exclusively(file =>
            {
                Charge(file, store, costBytes, isData);
                // Under the lock, or another's count could miss it.
                write();
            });
        }
    }

    /// <summary>For whoever has the folder to itself already.</summary>
    public void Charge(SafeFileHandle file, string store, long costBytes, bool isData)
    {
        if (limitBytes is not { } limit) { return; }
        long mostBytes = (isData ? WithoutMargin(new(limit, limit)).AvailableBytes : limit) - costBytes;
        Tally tally = Read(file, limit);
        if (tally.UsedBytes > mostBytes) { tally = CountAgain(file); }
        if (tally.UsedBytes > mostBytes)
        {
            throw new ObjectStoreException(StorageFault.Full,
                $"Cannot write to '{store}': the server's quota is used up. What the server keeps counts until it expires.");
        }
        Write(file, tally with { UsedBytes = tally.UsedBytes + costBytes });
    }

    /// <summary>Deletes a file. One that <paramref name="isKept"/> frees nothing, but a count must not miss it as it moves.</summary>
    public void Free(string path, bool isKept, Action delete)
    {
        if (limitBytes is not { } limit) { delete(); }
        else
        {
            folder.Exclusively(file =>
            {
                Tally tally = Read(file, limit);
                long freedBytes = !isKept && new FileInfo(path) is { Exists: true } found ? CostOf(found.Length) : 0;
                delete();
                Write(file, tally with { UsedBytes = Math.Max(0, tally.UsedBytes - freedBytes) });
            });
        }
    }

    private static bool IsNearlyFull(Tally tally, long limit) => limit - tally.UsedBytes < Math.Max(limit / NearlyFullShare, AmpleBytes);

    private static StoreSpace WithoutMargin(StoreSpace space) =>
        space with { AvailableBytes = Math.Max(0, space.AvailableBytes - Math.Min(space.TotalBytes / MarginsInRoom, MaxMarginBytes)) };

    private static void Write(SafeFileHandle file, Tally tally)
    {
        byte[] bytes = new byte[TallyBytes];
        BinaryPrimitives.WriteInt64LittleEndian(bytes, tally.UsedBytes);
        BinaryPrimitives.WriteInt64LittleEndian(bytes.AsSpan(sizeof(long)), tally.CountedAtSeconds);
        // On a full disk an empty file stays so, and the folder is counted each time.
        FileErrors.IfPossible(() => RandomAccess.Write(file, bytes, 0));
    }

    private Tally Read(SafeFileHandle file, long limit)
    {
        byte[] bytes = new byte[TallyBytes];
        if (StoreFolder.ReadFresh(file, bytes) < TallyBytes) { return CountAgain(file); }
        var tally = new Tally(
            BinaryPrimitives.ReadInt64LittleEndian(bytes), BinaryPrimitives.ReadInt64LittleEndian(bytes.AsSpan(sizeof(long))));
        TimeSpan maxAge = IsNearlyFull(tally, limit) ? MaxAgeWhenNearlyFull : MaxAge;
        long ageSeconds = clock.GetUtcNow().ToUnixTimeSeconds() - tally.CountedAtSeconds;
        return tally.UsedBytes >= 0 && ageSeconds >= 0 && ageSeconds < maxAge.TotalSeconds ? tally : CountAgain(file);
    }

    private Tally CountAgain(SafeFileHandle file)
    {
        long usedBytes =
            ServedFolder.Walk(folder.Location, (ref entry) => entry.IsDirectory ? CostOfFolders(1) : CostOf(entry.Length)).Sum();
        var tally = new Tally(usedBytes, clock.GetUtcNow().ToUnixTimeSeconds());
        Write(file, tally);
        return tally;
    }

    private readonly record struct Tally(long UsedBytes, long CountedAtSeconds);
}
