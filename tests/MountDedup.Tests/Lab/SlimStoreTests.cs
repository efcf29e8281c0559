using MountDedup.Lab;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.SlimStore;
using MountDedup.Lab.Systems;

namespace MountDedup.Tests.Lab;

/// <summary>SLIMSTORE cuts for itself, so here each letter is a run of random bytes that the real chunker makes one chunk of.</summary>
public sealed class SlimStoreTests
{
    // The rolling hash sees a chunk without its first 64 bytes, or only its last 64 when it skips.
    private const int ChunkBytes = 260, ScannedBytes = ChunkBytes - 64, SkippedBytes = 64;

    private static readonly Cutter Cutter = new(Cutter.MinChunkBytes);
    private static readonly byte[][] Letters =
    [
        .. Cutter.Cut(new MemoryFile("", Draws.Bytes(new(1), 1 << 20))).Where(chunk => chunk.Length == ChunkBytes)
            .Select(chunk => chunk.Read()),
    ];

    // No fingerprint is a sample, but for the first of each segment.
    private static readonly SlimDesign Plain = new()
    {
        SampleOneIn = int.MaxValue,
        SkipChunking = false,
        Superchunks = false,
        Compaction = false,
        ReverseDeduplication = false,
    };

    private static readonly SlimDesign Eager = new() { SegmentEntries = 16, SampleOneIn = 4, MergeThreshold = 1, SparsePercent = 80 };

    private static readonly Dictionary<string, SlimDesign> Configurations = new()
    {
        ["everything, and early"] = Eager,
        ["nothing"] = Plain with { SimilarFiles = false, FullVisionCache = false, VersionCollection = false },
        ["compaction among several copies"] = Eager with { ReverseDeduplication = false, DiskCache = false, Prefetching = false },
        ["marks that stay"] = Eager with { Compaction = false, PurgePercent = 100, LookAheadPercent = 100 },
        ["the least of each"] = Eager with { SegmentEntries = 2, CachedSegments = 1, MergeThreshold = 0, LookAheadPercent = 0 },
    };

    public static TheoryData<string> ConfigurationNames => [.. Configurations.Keys];

    [Theory]
    [InlineData(true, 5)]
    [InlineData(false, 9)]
    public void A_renamed_file_is_found_by_its_samples(bool similarFiles, int chunksStored)
    {
        using IBackupSystem system = Build(Plain with { SimilarFiles = similarFiles, SampleOneIn = 1 });
        system.Store(new([FileOf("old", "ABCD")], Cutter));
        system.Store(new([FileOf("new", "EABCD")], Cutter));
        Assert.Equal(chunksStored * ChunkBytes, system.StoredBytes);
    }

    // The segments are AB, CD and EF. C fetches CD in time for the D before it, but nothing leads to F.
    [Fact]
    public void Only_segments_that_a_sample_leads_to_are_searched()
    {
        using IBackupSystem system = Build(Plain with { SegmentEntries = 2 }, "ABCDEF");
        Assert.Equal(2, system.Store(Backup("DCFB")).Lookups);
        Assert.Equal(7 * ChunkBytes, system.StoredBytes);
    }

    // A is scanned. B and G end where B and C did. G is new, so D is scanned, and then E is skipped to.
    [Theory]
    [InlineData(true, (2 * ScannedBytes) + (3 * SkippedBytes), 3)]
    [InlineData(false, 5 * ScannedBytes, 0)]
    public void Skipping_goes_on_while_chunks_are_duplicates(bool skips, int scanned, int skipped)
    {
        using IBackupSystem system = Build(Plain with { SkipChunking = skips }, "ABCDE", "ABGDE");
        Assert.Equal(((5 * ScannedBytes) + scanned, skipped), (Count(system, Work.BytesScanned), Count(system, Work.ChunksSkipped)));
        Assert.Equal(6 * ChunkBytes, system.StoredBytes);
    }

    [Fact]
    public void A_skip_that_lands_on_no_cut_is_undone()
    {
        using IBackupSystem system = Build(Plain with { SkipChunking = true }, "ABC");
        system.Store(new([new MemoryFile("file 0", [.. BytesOf("A"), .. BytesOf("B")[..^1]])], Cutter));
        Assert.Equal((0, (4 * ChunkBytes) - 1), (Count(system, Work.ChunksSkipped), system.StoredBytes));
    }

    // The third version makes ABC and DEF, and stores them again. In the fourth, DEF has changed, and only its D is known.
    [Fact]
    public void Stable_chunks_merge_and_a_change_costs_the_rest_of_the_superchunk()
    {
        using IBackupSystem system = Build(Plain with { Superchunks = true, MergeThreshold = 1, SuperchunkChunks = 3 }, "ABCDEF", "ABCDEF");
        Assert.Equal(6 * ChunkBytes, system.Store(Backup("ABCDEF")).RewrittenBytes);
        Assert.Equal((2, 12 * ChunkBytes), (system.Counters[SlimSystem.NewestRecipeEntries], system.StoredBytes));
        system.Store(Backup("ABCDEG"));
        Assert.Equal((4, 14 * ChunkBytes), (system.Counters[SlimSystem.NewestRecipeEntries], system.StoredBytes));
        Assert.Equal(((3 * 6) + 4) * ScannedBytes, Count(system, Work.BytesScanned));
        AssertRestores(system, 3, "ABCDEG");
    }

    // The containers are AB, CD and EF. With room for two chunks, B goes when CD is read, and D when EF is.
    [Theory]
    [InlineData(4, true, 3, 0)]
    [InlineData(2, true, 3, 2)]
    [InlineData(2, false, 5, 0)]
    public void The_cache_keeps_what_is_needed_later(int cacheChunks, bool diskCache, int reads, int chunksOnDisk)
    {
        using IBackupSystem system = Build(Plain with { DiskCache = diskCache, LookAheadPercent = 0 }, 2, cacheChunks, "ABCDEF", "ACEBDF");
        Assert.Equal(reads, AssertRestores(system, 1, "ACEBDF").Reads);
        Assert.Equal((chunksOnDisk * ChunkBytes, reads - 3), (Count(system, Work.DiskCacheBytes), Count(system, Work.RepeatedReads)));
    }

    // The containers are AB, CD and EFG, and there is room for three chunks. When EFG comes, B and D go and cost a read each, unless a
    // window of three holds on to them: then F and G go, and cost one. Prefetching fills the memory with A, C and E, and all four go.
    [Theory]
    [InlineData(0, false, 5)]
    [InlineData(100, false, 4)]
    [InlineData(100, true, 7)]
    public void Chunks_in_the_window_are_not_evicted(int lookAheadPercent, bool prefetches, int reads)
    {
        SlimDesign slim = Plain with { DiskCache = false, LookAheadPercent = lookAheadPercent, Prefetching = prefetches };
        using IBackupSystem system = Build(slim, 3, 3, "AB", "ABCD", "ABCDEFG", "ACEBDFG");
        Assert.Equal(reads, AssertRestores(system, 3, "ACEBDFG").Reads);
    }

    // The second version uses a quarter of ABCD and of EFGH. A and E move to one container, and the first version follows them there.
    [Theory]
    [InlineData(true, 1, 3)]
    [InlineData(false, 2, 2)]
    public void Compaction_helps_the_newest_version_at_once_and_takes_no_space(bool compacts, int newReads, int oldReads)
    {
        using IBackupSystem system = Build(Plain with { Compaction = compacts }, "ABCDEFGH", "AE");
        Assert.Equal((newReads, oldReads), (AssertRestores(system, 1, "AE").Reads, AssertRestores(system, 0, "ABCDEFGH").Reads));
        Assert.Equal((8 * ChunkBytes, compacts ? 2 : 0), (system.StoredBytes, Count(system, Work.RedirectedChunks)));
    }

    // The third version is compared only with the second, so it stores A again. That marks a quarter of ABCD.
    [Theory]
    [InlineData(false, 20, 7, 0, 1)]
    [InlineData(true, 20, 6, 0, 2)]
    [InlineData(true, 25, 7, 1, 2)]
    public void Reverse_deduplication_deletes_the_older_copy(bool reverses, int purgePercent, int stored, int marked, int oldReads)
    {
        using IBackupSystem system = Build(Plain with { ReverseDeduplication = reverses, PurgePercent = purgePercent }, "ABCD", "E", "FA");
        Assert.Equal((stored * ChunkBytes, marked * ChunkBytes), (system.StoredBytes, system.Counters[SlimSystem.MarkedBytes]));
        Assert.Equal(1, AssertRestores(system, 2, "FA").Reads);
        AssertRestores(system, 0, "ABCD");
        Assert.Equal(oldReads - 1, Count(system, Work.RedirectedChunks));
    }

    // The second version uses half of ABCD, which stays, and none of EFGH.
    [Theory]
    [InlineData(true, 5)]
    [InlineData(false, 9)]
    public void A_container_goes_with_the_last_version_that_uses_it(bool collects, int chunksLeft)
    {
        using IBackupSystem system = Build(Plain with { VersionCollection = collects }, "ABCDEFGH", "ABI");
        Assert.Equal((0, chunksLeft * ChunkBytes), (system.ForgetOldest(), system.StoredBytes));
        AssertRestores(system, 1, "ABI");
    }

    [Fact]
    public void Empty_files_zeros_and_files_longer_than_the_window_come_back()
    {
        byte[] bytes = [.. Draws.Bytes(new(2), 1_500_000), .. new byte[10_000], 1];
        var backup = new Backup([new MemoryFile("empty", []), new MemoryFile("long", bytes)], Cutter);
        using IBackupSystem system = (Presets.SlimStore with { Slim = new() { MergeThreshold = 0 } }).Build(Cutter);
        for (int version = 0; version < 3; version++) { system.Store(backup); }
        Assert.True(bytes.AsSpan().SequenceEqual(OnPaper.RestoreBytes(system, 2).Bytes));
        Assert.Equal(backup.Chunks.DistinctBy(chunk => chunk.Id).Sum(chunk => chunk.Length), system.StoredBytes);
    }

    [Theory]
    [MemberData(nameof(ConfigurationNames))]
    public void Every_kept_version_is_restored_exactly(string name) =>
        OnPaper.RestoresExactly(Presets.SlimStore with { Slim = Configurations[name], Restore = new(CacheBytes: 48 << 10) });

    [Fact]
    public void Parameters_that_make_no_sense_are_refused() => Assert.All(
        [
            Plain with { SegmentEntries = 0 }, Plain with { SampleOneIn = 0 }, Plain with { CachedSegments = 0 },
            Plain with { SuperchunkChunks = 1 }, Plain with { LookAheadPercent = 101 }, Plain with { SparsePercent = 101 },
            Plain with { PurgePercent = 101 },
        ],
        slim => Assert.Throws<LabException>(() => Build(slim)));

    private static IBackupSystem Build(SlimDesign slim, params string[] versions) => Build(slim, 4, 100, versions);

    private static IBackupSystem Build(SlimDesign slim, int containerChunks, int cacheChunks, params string[] versions)
    {
        IBackupSystem system = (Presets.SlimStore with
        {
            Slim = slim,
            ContainerBytes = containerChunks * ChunkBytes,
            Restore = new(CacheBytes: cacheChunks * ChunkBytes),
        }).Build(Cutter);
        foreach (string letters in versions) { system.Store(Backup(letters)); }
        return system;
    }

    private static byte[] BytesOf(string letters) => [.. letters.SelectMany(letter => Letters[letter - 'A'])];

    private static MemoryFile FileOf(string path, string letters) => new(path, BytesOf(letters));

    private static Backup Backup(string letters) => new([FileOf("file 0", letters)], Cutter);

    private static long Count(IBackupSystem system, Work work) => (long)system.Counters[Tally.NameOf(work)];

    private static RestoreCost AssertRestores(IBackupSystem system, int version, string letters)
    {
        (byte[] restored, RestoreCost cost) = OnPaper.RestoreBytes(system, version);
        Assert.Equal(BytesOf(letters), restored);
        return cost;
    }
}
