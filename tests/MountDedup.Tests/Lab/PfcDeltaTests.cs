using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Lab;
using MountDedup.Lab.Containers;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.PfcDelta;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Restoring;
using MountDedup.Lab.Rewriting;
using MountDedup.Lab.Systems;

namespace MountDedup.Tests.Lab;

/// <summary>
/// Each letter is a chunk of 1000 random bytes, and each backup fills one container. A capital has a header: its last byte is the
/// version's number. Its delta takes 6 bytes: INSERT 0 (1), COPY 999 (3) and INSERT 1 (2). That of an equal chunk takes 5.
/// </summary>
public sealed class PfcDeltaTests
{
    private const string Tar = "ABcDE";
    private const int ChunkBytes = 1000, AllDeltasBytes = (4 * 6) + 5;

    private static readonly Design RewritesAll = Presets.PfcDelta with { Rewrite = new(RewriteKind.Capping) { CappingLevel = 0 } };
    private static readonly Design WithHar = Presets.PfcDelta with { Rewrite = new(RewriteKind.Har) };

    // c is fragmented in the second backup and persistent in the third, whose container the fourth prefetches. The fifth finds only deltas.
    [Fact]
    public void Neighbours_of_a_persistent_fragmented_chunk_become_deltas()
    {
        using IBackupSystem system = RewritesAll.Build(OnPaper.Cutter);
        Assert.Equal([5000, 5000, 5000, AllDeltasBytes, 5000, AllDeltasBytes], Store(system, 6));
        Assert.Equal(new RestoreCost(2, 5000 + AllDeltasBytes), Restore(system, 3, Tar));
        string[] counters =
            [DeltaStage.RewrittenChunks, DeltaStage.DeclaredPfcs, DeltaStage.PrefetchedContainers, DeltaStage.HashLessDeltas];
        Assert.Equal([5, 4, 3, 10], counters.Select(name => system.Counters[name]));
    }

    [Fact]
    public void With_har_each_step_takes_two_backups()
    {
        using IBackupSystem system = WithHar.Build(OnPaper.Cutter);
        Assert.Equal([5000, 4000, 5000, 4000, 5000, 4000, AllDeltasBytes], Store(system, 7));
    }

    // The delta of c is 5 of its container's 29 bytes, so its utility is 0.83. Counted at its full length it would stay.
    [Fact]
    public void Cbr_weighs_a_delta_by_the_room_that_it_takes()
    {
        using IBackupSystem system = (Presets.PfcDelta with { Rewrite = new(RewriteKind.Cbr) { CbrLimit = 1 } }).Build(OnPaper.Cutter);
        Assert.Equal([5000, 5000, 5000, AllDeltasBytes, 5000], Store(system, 5));
        Assert.Equal(1, system.Counters[DeltaStage.NeededOnlyForBases]);
    }

    [Fact]
    public void With_no_cache_of_bases_it_only_counts()
    {
        using IBackupSystem system = (RewritesAll with { Delta = new(DeltaKind.Pfc) { BaseCacheContainers = 0 } }).Build(OnPaper.Cutter);
        Assert.Equal([5000, 5000, 5000, 5000], Store(system, 4));
        Assert.Equal(2, system.Counters[DeltaStage.RepeatedRewrites]);
    }

    // X is new, so it is stored whole. The last backup needs only the delta of c, and the older copy of c that is its base.
    [Theory]
    [InlineData(nameof(ReclaimKind.MarkAndSweep), 1000 + 5)]
    [InlineData(nameof(ReclaimKind.ContainerMarkers), 5000 + AllDeltasBytes + 1000)]
    public void Reclaiming_keeps_the_bases_of_kept_versions(string kind, int bytesLeft)
    {
        using IBackupSystem system = (WithHar with { Reclaim = new(Enum.Parse<ReclaimKind>(kind)) }).Build(OnPaper.Cutter);
        Store(system, 6);
        system.Store(Backup(Tar + "X", 6));
        system.Store(Backup("c", 7));
        for (int version = 0; version < 7; version++) { system.ForgetOldest(); }
        Assert.Equal(bytesLeft, system.StoredBytes);
        Restore(system, 7, "c");
    }

    // z keeps the deltas' container, and nothing keeps their bases'.
    [Fact]
    public void A_delta_that_outlived_its_base_is_no_duplicate()
    {
        using IBackupSystem system = (WithHar with { Reclaim = new(ReclaimKind.ContainerMarkers) }).Build(OnPaper.Cutter);
        Store(system, 6);
        system.Store(Backup(Tar + "z", 6));
        system.Store(Backup("z", 7));
        for (int version = 0; version < 7; version++) { system.ForgetOldest(); }
        system.Store(Backup("c", 8));
        Assert.Equal(AllDeltasBytes + 2000, system.StoredBytes);
        Restore(system, 8, "c");
    }

    [Fact]
    public void Container_ids_follow_the_chunks_that_reclaiming_moves()
    {
        var fragments = new PersistentFragments(period: 1);
        ChunkRef In(int container) => new(OnPaper.IdOf('c'), container, ChunkBytes);
        fragments.NoteRewrite(from: 0, In(1));
        fragments.EndBackup();
        fragments.Note(new([In(1)], new Dictionary<ChunkRef, ChunkRef> { [In(1)] = In(2) }));
        fragments.NoteRewrite(from: 2, In(3));
        fragments.EndBackup();
        fragments.Note(new([In(3)], new Dictionary<ChunkRef, ChunkRef> { [In(3)] = In(4) }));
        Assert.Equal([false, true, false], [fragments.TakeForPrefetch(2), fragments.TakeForPrefetch(4), fragments.TakeForPrefetch(4)]);
    }

    [Fact]
    public void The_cache_of_bases_evicts_the_container_used_longest_ago()
    {
        var cache = new BaseCache(capacityContainers: 2, new(superFeatures: 3, sampleEvery: 16));
        foreach (char letter in "ABC")
        {
            var places = new Dictionary<Fingerprint, Range> { [OnPaper.IdOf(letter)] = .. };
            cache.Add(new(letter, places, Chunk(letter, 0)), [new(OnPaper.IdOf(letter), letter, ChunkBytes)]);
            cache.FindSimilar(Chunk('A', 1));
        }
        Assert.Equal(['A', null, 'C'], "ABC".Select(letter => cache.FindSimilar(Chunk(letter, 1))?.Place.Container));
    }

    [Fact]
    public void Odess_sees_through_a_shift_and_tells_other_chunks_apart()
    {
        (var odess, byte[] chunk) = (new Odess(superFeatures: 3, sampleEvery: 128), Seeded.Bytes(1, 8000));
        Assert.NotEmpty(odess.Of(chunk).Intersect(odess.Of([1, 2, 3, .. chunk])));
        Assert.Empty(odess.Of(chunk).Intersect(odess.Of(Seeded.Bytes(2, 8000))));
        Assert.Empty(odess.Of([]));
    }

    [Fact]
    public void The_hash_less_encoder_copies_all_between_the_differences()
    {
        byte[] basis = Chunk('c', 0), chunk = [.. basis];
        foreach (int at in (int[])[100, 101, 102, 999]) { chunk[at]++; }
        Assert.True(HashLessEncoder.IsUnshifted(chunk, basis));
        List<Match> matches = HashLessEncoder.Find(chunk, basis);
        Assert.Equal([new(0, 0, 100), new(103, 103, 896)], matches);
        Assert.Equal(chunk, Instructions.Decode(Instructions.Encode(chunk, matches), basis));
    }

    // Against A, of the third backup: INSERT 3 (4 bytes), COPY 997 (3) and INSERT 0 (1).
    [Fact]
    public void A_shifted_chunk_of_equal_length_goes_to_the_hashing_encoder()
    {
        using IBackupSystem system = RewritesAll.Build(OnPaper.Cutter);
        Store(system, 3);
        byte[] shifted = [7, 8, 9, .. Chunk('A', 2)[..^3]];
        system.Store(Backup([shifted, Chunk('c', 3)]));
        Assert.Equal(15000 + 8 + 5, system.StoredBytes);
        Assert.Equal((2, 1), (system.Counters[DeltaStage.Deltas], system.Counters[DeltaStage.HashLessDeltas]));
    }

    [Theory]
    [InlineData(nameof(RewriteKind.Capping), nameof(RestoreKind.Lru), nameof(ReclaimKind.MarkAndSweep), true)]
    [InlineData(nameof(RewriteKind.Capping), nameof(RestoreKind.RollingAssembly), nameof(ReclaimKind.ContainerMarkers), false)]
    [InlineData(nameof(RewriteKind.Cbr), nameof(RestoreKind.FixedAssembly), nameof(ReclaimKind.MarkAndSweep), true)]
    [InlineData(nameof(RewriteKind.Har), nameof(RestoreKind.Optimal), nameof(ReclaimKind.ContainerMarkers), true)]
    public void It_combines_with_the_other_parts(string rewriter, string restore, string reclaimer, bool hashLess) =>
        OnPaper.RestoresExactly(new("test")
        {
            Index = new() { SegmentChunks = 32 },
            Rewrite = new(Enum.Parse<RewriteKind>(rewriter)) { CappingLevel = 3, CbrLimit = 1, HarThreshold = 0.9 },
            Delta = new(DeltaKind.Pfc) { SampleEvery = 8, HashLess = hashLess },
            Restore = new(Enum.Parse<RestoreKind>(restore), 48 << 10),
            Reclaim = new(Enum.Parse<ReclaimKind>(reclaimer)),
        });

    [Fact]
    public void It_combines_with_an_index_of_segments() => OnPaper.RestoresExactly(RewritesAll with
    {
        Index = Presets.SparseIndexing.Index with { SegmentChunks = 32, SamplingRatio = 4 },
        Delta = new(DeltaKind.Pfc) { SampleEvery = 8 },
    });

    [Theory]
    [InlineData(0, 128)]
    [InlineData(65, 128)]
    [InlineData(3, 0)]
    public void Senseless_parameters_are_refused(int superFeatures, int sampleEvery) => Assert.Throws<LabException>(() =>
        (RewritesAll with { Delta = new(DeltaKind.Pfc) { SuperFeatures = superFeatures, SampleEvery = sampleEvery } })
            .Build(OnPaper.Cutter));

    private static byte[] Chunk(char letter, int version) =>
        [.. Seeded.Bytes(letter, ChunkBytes - 1), char.IsUpper(letter) ? (byte)version : (byte)0];

    private static Backup Backup(string letters, int version) => Backup([.. letters.Select(letter => Chunk(letter, version))]);

    private static Backup Backup(byte[][] chunks)
    {
        var file = new MemoryFile("tar", [.. chunks.SelectMany(chunk => chunk)]);
        file.Chunks =
            [.. chunks.Select((chunk, at) => new SourceChunk(OnPaper.Cutter.Fingerprinter.Of(chunk), ChunkBytes, file, at * ChunkBytes))];
        return new([file], OnPaper.Cutter);
    }

    /// <summary>Stores the first versions of the tar, and returns the bytes that each added.</summary>
    private static long[] Store(IBackupSystem system, int versions) =>
    [
        .. Enumerable.Range(0, versions).Select(version =>
        {
            long before = system.StoredBytes;
            system.Store(Backup(Tar, version));
            return system.StoredBytes - before;
        }),
    ];

    private static RestoreCost Restore(IBackupSystem system, int version, string expected)
    {
        (byte[] restored, RestoreCost cost) = OnPaper.RestoreBytes(system, version);
        Assert.Equal(expected.SelectMany(letter => Chunk(letter, version)), restored);
        return cost;
    }
}
