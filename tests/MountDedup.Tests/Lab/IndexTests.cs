using MountDedup.Engine.Writing.Index;
using MountDedup.Lab;
using MountDedup.Lab.Containers;
using MountDedup.Lab.Indexes;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Measuring;
using MountDedup.Lab.Systems;

namespace MountDedup.Tests.Lab;

// A is 65, so four divides D, H, L, P, T and X. A container holds four chunks.
public sealed class IndexTests
{
    private static readonly IndexDesign Edpl = new() { Segmenting = Segmenting.FileDefined, SamplingRatio = 4 };
    private static readonly IndexDesign Edll = Edpl with { Locality = Locality.Logical };
    private static readonly IndexDesign Ndpl = Edpl with { Exact = false };
    private static readonly IndexDesign Ndll = Edll with { Exact = false };
    private static readonly IndexDesign Top1 = Ndll with { Selection = Selection.TopK, SimilarSegments = 1 };
    private static readonly IndexDesign Bins = Presets.ExtremeBinning.Index;

    private static readonly Dictionary<string, IndexDesign> Configurations = new()
    {
        ["bare"] = Edpl with { CacheSlots = 0 },
        ["edpl"] = Edpl with { CacheSlots = 2, Segmenting = Segmenting.Fixed },
        ["edll"] = Edll with { CacheSlots = 2, Segmenting = Segmenting.ContentDefined, PrefetchSegments = 2 },
        ["edll-mix"] = Edll with { Segmenting = Segmenting.Fixed, Selection = Selection.Mix, Sampling = Sampling.Minimum },
        ["ndpl"] = Ndpl with { CacheSlots = 3, Sampling = Sampling.Uniform },
        ["ndll"] = Ndll with { CacheSlots = 3, Segmenting = Segmenting.GroupedFiles, SegmentsPerFeature = 2 },
        ["top-1"] = Top1 with { CacheSlots = 3, Segmenting = Segmenting.ContentDefined, PrefetchSegments = 3, SegmentsPerFeature = 2 },
        ["bins"] = Bins with { Segmenting = Segmenting.Fixed, SamplingRatio = 16 },
    };

    public static TheoryData<string> Names => [.. Configurations.Keys];

    [Theory]
    [InlineData(nameof(Segmenting.Fixed), "ABCD EFGH IJK")]
    [InlineData(nameof(Segmenting.ContentDefined), "ABC DEFG HIJK")]
    [InlineData(nameof(Segmenting.FileDefined), "A BC DEFGHI J K")]
    [InlineData(nameof(Segmenting.GroupedFiles), "ABC DEFG HIJK")]
    public void Segments_begin_where_the_method_says(string method, string expected)
    {
        var design = new IndexDesign { Segmenting = Enum.Parse<Segmenting>(method), SegmentChunks = 4 };
        IEnumerable<Slot[]> segments = design.Segments(OnPaper.Backup("A BC DEFGHI J K"));
        Assert.Equal(expected, string.Join(' ', segments.Select(segment => Letters(segment.Select(slot => slot.Id)))));
    }

    [Theory]
    [InlineData(nameof(Sampling.Uniform), 4, "GCE")]
    [InlineData(nameof(Sampling.Random), 4, "HD")]
    [InlineData(nameof(Sampling.Minimum), 4, "AB")]
    [InlineData(nameof(Sampling.Minimum), IndexDesign.OneFeature, "A")]
    public void Features_are_those_that_the_method_picks(string method, int ratio, string expected)
    {
        var design = new IndexDesign { Sampling = Enum.Parse<Sampling>(method), SamplingRatio = ratio };
        Assert.Equal(expected, Letters(design.Features([.. "GHAACDHBE".Select(OnPaper.IdOf)])));
    }

    [Fact]
    public void Cache_evicts_the_unit_used_longest_ago_and_keeps_what_another_unit_shares()
    {
        var cache = new FingerprintCache(slots: 2);
        void Load(int unit, string letters) => cache.Load(unit, [.. letters.Select(letter => new ChunkRef(OnPaper.IdOf(letter), unit, 1))]);
        int?[] Find(string letters) => [.. letters.Select(letter => cache.Find(OnPaper.IdOf(letter)))];
        Load(1, "ABB");
        Load(2, "BCBC");
        Assert.Equal([2, 1], Find("BA"));
        Load(3, "AD");
        Assert.Equal([1, null, 3], Find("BCA"));
        Load(4, "E");
        Assert.Equal([null, 3], Find("BA"));
    }

    [Fact]
    public void Cache_names_the_newest_copy_that_it_holds()
    {
        var cache = new FingerprintCache(slots: 3);
        foreach (int container in (int[])[2, 3, 1]) { cache.Load(container, [new(OnPaper.IdOf('A'), container, 1)]); }
        Assert.Equal(3, cache.Find(OnPaper.IdOf('A')));
        cache.Touch(2);
        cache.Touch(1);
        cache.Load(4, []);
        Assert.Equal(2, cache.Find(OnPaper.IdOf('A')));
    }

    // The containers are ABCD and EFGH.
    [Theory]
    [InlineData(2, 2)]
    [InlineData(1, 4)]
    [InlineData(0, 8)]
    public void Ddfs_looks_up_once_for_each_container_that_it_has_to_fetch(int cacheSlots, int lookups) =>
        Assert.Equal(new(1, lookups, 1, 9), Last(Edpl with { CacheSlots = cacheSlots }, "ABCDEFGH", "ABEFCDGHI"));

    // The last version lies in three containers, and in one segment, of which only D is a feature.
    [Fact]
    public void Fragmentation_costs_lookups_only_with_physical_locality()
    {
        string[] versions = ["DABC", "DAEC", "DAEF", "DAEF"];
        Assert.Equal(new(0, 3, 0, 6), Last(Edpl, versions));
        Assert.Equal(new(0, 1, 1, 6), Last(Edll, versions));
        Assert.Equal(new(0, 1, 4, 6), Last(Edll with { SamplingRatio = 1 }, versions));
    }

    // Random sampling misses ABC and EFG, which come before their features. Stored again, as ABCE and FG, they have no feature.
    [Fact]
    public void Uniform_sampling_of_containers_finds_what_random_sampling_misses_every_time()
    {
        string[] versions = ["ABCDEFGH", "ABCDEFGH", "ABCDEFGH"];
        Assert.Equal(new(6, 2, 0, 64), Last(Ndpl, versions));
        Assert.Equal(new(0, 2, 0, 64), Last(Ndpl with { Sampling = Sampling.Uniform }, versions));
    }

    // AB comes before the first feature. D and H lead to the first segment, and L to the second.
    [Theory]
    [InlineData(nameof(Selection.Base), 1, 2, 2)]
    [InlineData(nameof(Selection.TopK), 1, 2, 1)]
    [InlineData(nameof(Selection.TopK), 2, 0, 2)]
    [InlineData(nameof(Selection.Mix), 1, 0, 2)]
    public void Selection_decides_which_duplicates_are_missed(string selection, int k, int written, int reads)
    {
        IndexDesign design = Ndll with { Selection = Enum.Parse<Selection>(selection), SimilarSegments = k };
        Assert.Equal(new(written, reads, 3, 96), Last(design, "ABDH LM", "ABDHLM"));
    }

    // Segment 2 has more features than 3, but none that 1 lacks.
    [Fact]
    public void Top_k_does_not_score_a_feature_twice() => Assert.Equal([1, 3], TopK.Select([[1, 2], [1, 2], [1], [3], []], k: 3));

    // The second segment has lost its feature, H, and so is found only beside the first.
    [Theory]
    [InlineData(1, 3, 2)]
    [InlineData(2, 1, 2)]
    [InlineData(9, 1, 1)]
    public void Prefetching_finds_neighbours_and_saves_reads(int p, int written, int reads) =>
        Assert.Equal(new(written, reads, 2, 96), Last(Top1 with { PrefetchSegments = p }, "DAB HEF LIJ", "DAB GEF LIJ"));

    [Fact]
    public void Prefetching_stops_at_the_end_of_a_recipe() =>
        Assert.Equal(2, Last(Top1 with { PrefetchSegments = 2 }, "DA", "HEF", "DA EF").Written);

    // The second version takes over D, which leaves the two versions level, and the newer wins.
    [Theory]
    [InlineData(1, 3, 64)]
    [InlineData(2, 0, 80)]
    public void Several_segments_for_a_feature_survive_a_rollback(int v, int written, int memoryBytes) =>
        Assert.Equal(new(written, 1, 2, memoryBytes), Last(Top1 with { SegmentsPerFeature = v }, "DHAB", "DEF", "DHAB"));

    // The bin of A gathers both earlier files. BC has another minimum, and so no bin.
    [Fact]
    public void A_bin_holds_every_segment_with_its_feature_and_no_other() =>
        Assert.Equal(new(2, 1, 1, 64), Last(Bins, "ABC", "ADE", "ABCDE BC"));

    // Sweeping drops B and C, and moves D and A.
    [Theory]
    [InlineData("edpl")]
    [InlineData("edll")]
    [InlineData("ndpl")]
    [InlineData("ndll")]
    [InlineData("top-1")]
    [InlineData("bins")]
    public void What_sweeping_moved_is_found_and_what_it_dropped_is_stored_again(string name)
    {
        using IBackupSystem system = Build(Configurations[name] with { Segmenting = Segmenting.FileDefined });
        system.Store(OnPaper.Backup("DABC"));
        system.Store(OnPaper.Backup("DA"));
        Assert.Equal(2 * OnPaper.ChunkBytes, system.ForgetOldest());
        system.Store(OnPaper.Backup("DAB"));
        Assert.Equal((3 * OnPaper.ChunkBytes, "DAB"), (system.StoredBytes, OnPaper.Restore(system, 2).Letters));
    }

    // A is no feature, so it still leads to the forgotten recipe.
    [Fact]
    public void Edll_finds_a_chunk_whose_segment_has_gone()
    {
        using IBackupSystem system = Build(Edll);
        system.Store(OnPaper.Backup("AB"));
        system.Store(OnPaper.Backup("AB"));
        system.ForgetOldest();
        Assert.Equal(2, system.Store(OnPaper.Backup("AB")).Lookups);
        Assert.Equal(2 * OnPaper.ChunkBytes, system.StoredBytes);
    }

    [Fact]
    public void Exact_indexes_keep_one_copy_of_each_chunk_that_is_needed()
    {
        const int Keep = 2;
        Workload workload = DiskImage.Workload(1 << 20, versions: 6) with { ChunkBytes = 512 };
        long distinctBytes =
            workload.Backups().TakeLast(Keep).SelectMany(backup => backup.Chunks).DistinctBy(chunk => chunk.Id).Sum(chunk => chunk.Length);
        Design[] designs =
        [
            .. Configurations.Where(pair => pair.Value.Exact).Select(pair =>
                new Design(pair.Key) { ContainerBytes = 16 << 10, Index = pair.Value with { SegmentChunks = 32 } }),
        ];
        Assert.All(Runner.Run(workload, designs, new(Keep)), trial => Assert.Equal(distinctBytes, trial.Last().StoredBytes));
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void Every_kept_version_is_restored_exactly(string name) =>
        OnPaper.RestoresExactly(new(name) { Index = Configurations[name] with { SegmentChunks = 32 } });

    [Fact]
    public void Segments_that_name_rewritten_and_reclaimed_copies_do_no_harm() =>
        OnPaper.RestoresExactly(Presets.Har with { Index = Configurations["edll"] with { SegmentChunks = 32 } });

    [Fact]
    public void Designs_that_make_no_sense_are_refused()
    {
        using var containers = new ContainerStore(OnPaper.ChunkBytes);
        IndexDesign[] designs =
        [
            Edpl with { SamplingRatio = 0 }, Edpl with { SegmentChunks = 0 }, Edpl with { PrefetchSegments = 2 },
            Edll with { Selection = Selection.TopK }, Ndpl with { CacheSlots = 0 }, Ndll with { PrefetchSegments = 0 },
            Ndll with { SegmentsPerFeature = 0 }, Top1 with { SimilarSegments = 0 }, Bins with { PrefetchSegments = 2 },
            Top1 with { SimilarSegments = 2, PrefetchSegments = 2, CacheSlots = 3 },
        ];
        Assert.All(designs, design => Assert.Throws<LabException>(() => design.Build(containers)));
    }

    private static string Letters(IEnumerable<Fingerprint> ids) => string.Concat(ids.Select(id => (char)id.Low));

    private static IBackupSystem Build(IndexDesign index) =>
        new Design("test") { ContainerBytes = 4 * OnPaper.ChunkBytes, Index = index }.Build(OnPaper.Cutter);

    private static Outcome Last(IndexDesign index, params string[] versions)
    {
        using IBackupSystem system = Build(index);
        foreach (string version in versions[..^1]) { system.Store(OnPaper.Backup(version)); }
        long before = system.StoredBytes;
        StoreCost cost = system.Store(OnPaper.Backup(versions[^1]));
        return new((system.StoredBytes - before) / OnPaper.ChunkBytes, cost.Lookups, cost.Updates, system.IndexBytes);
    }

    /// <summary>What the last version cost, in chunks and requests, and the index's memory after it.</summary>
    private sealed record Outcome(long Written, long Lookups, long Updates, long MemoryBytes);
}
