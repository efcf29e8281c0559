using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Ingest;

namespace MountDedup.Tests.Engine.Writing.Index;

public sealed class IndexTests
{
    private const int MB = 1_000_000;

    // Room for about 3,000 hooks, where 40 MB has about 6,500.
    private static readonly StoreOptions SmallIndex = TestDrive.Options with { IndexBytes = 1, Delta = false };

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void Past_its_budget_a_sample_still_finds_nearly_every_duplicate(int seed)
    {
        MemoryObjectStore objects = TestDrive.NewStore();
        byte[] content = Seeded.Bytes(seed, 40 * MB);
        foreach (string name in new[] { "a", "b" })
        {
            using var drive = new TestDrive(objects, SmallIndex);
            drive.Put($"staging/{name}", content);
            drive.Put($"staging/{name}-again", content);
            drive.Commit();
            // With the first seed, the first megabyte has no hook at all.
            Assert.InRange(drive.DataBytes(), 40 * MB, (40 * MB) + (seed == 1 ? ChunkBatch.FullBytes : 0));
        }
        var index = IndexOf(Store.Open(objects, SmallIndex));
        index.Prepare(MB);
        Assert.True(index.IsSampled);
    }

    [Fact]
    public void A_run_that_has_come_to_lie_in_many_segments_gets_one_entry()
    {
        MemoryObjectStore objects = TestDrive.NewStore();
        using var drive = new TestDrive(objects, TestDrive.Options with { Delta = false });
        byte[][] parts = [.. Enumerable.Range(0, 40).Select(seed => Seeded.Bytes(seed, 40_000))];
        foreach ((int i, byte[] part) in parts.Index()) { drive.Put($"staging/{i}", [.. part, .. Seeded.Bytes(-i - 1, MB)]); }
        byte[] scattered = [.. parts.SelectMany(part => part)];
        drive.Put("staging/scattered", scattered);
        drive.Commit();
        long bytes = drive.DataBytes();
        ChunkRun[] runs =
            [.. drive.Writer.IndexUpkeep.SavedChunks().Select(chunk => chunk.Entry.Run).OfType<ChunkRun>()];
        Assert.InRange(runs.Sum(run => run.Bytes), scattered.Length / 10, scattered.Length);

        drive.Put("staging/copy", scattered);
        drive.Commit();

        Assert.Equal(bytes, drive.DataBytes());
        Assert.Equal(scattered, drive.Read("staging/copy"));
    }

    [Fact]
    public void Skipping_cuts_a_known_file_where_scanning_does_and_scans_little_of_it()
    {
        MemoryObjectStore objects = TestDrive.NewStore();
        byte[] content = Seeded.Bytes(1, 3 * MB), changed = new Random(1).Edited(content, 5, 100);
        using var drive = new TestDrive(objects);
        drive.Put("staging/f", content);
        drive.Commit();
        (int[] Ends, int Skipped) Cut(bool withHistory)
        {
            (var index, var chunks) = (IndexOf(drive.Store), new List<Chunk>());
            index.Prepare(withHistory ? MB : -MB);
            var chunker = new SkipChunker(new(drive.Store.Config), new(drive.Store.Config), index);
            chunker.Cut(changed, atEnd: true, chunks);
            return ([.. chunks.Select(chunk => chunk.End)], chunker.Skipped);
        }

        (int[] ends, int skipped) = Cut(withHistory: true);

        Assert.Equal(Cut(withHistory: false).Ends, ends);
        Assert.InRange(skipped, ends.Length - 25, ends.Length);
    }

    [Fact]
    public void A_small_edit_does_not_load_a_large_index()
    {
        var disk = new WatchedObjectStore(TestDrive.NewStore());
        using (var filling = new TestDrive(disk))
        {
            for (int i = 0; i < 5000; i++) { filling.Put($"staging/{i}", $"{i}"); }
            filling.Commit();
        }
        using var drive = new TestDrive(disk);
        List<string> read = disk.NoteReads();

        drive.Put("staging/7", "changed");

        Assert.Equal(2, drive.Commit());
        Assert.NotEmpty(read);
        Assert.DoesNotContain(read, name => name.StartsWith("index/", StringComparison.Ordinal));
    }

    [Fact]
    public void Forgetting_drops_the_entries_of_what_is_gone()
    {
        using var drive = new TestDrive(TestDrive.NewStore());
        for (int i = 0; i < 20_000; i++) { drive.Put($"staging/{i % 100}", $"{i}"); }
        drive.Commit();
        drive.Arrange(ArrangeMode.Purge);
        long before = drive.Store.State.Indexes.Sum(listed => listed.SizeBytes);

        Forgetter.For(drive.Writer).Forget([1], purge: false);

        Assert.InRange(drive.Store.State.Indexes.Sum(listed => listed.SizeBytes), 1, before / 50);
    }

    [Theory]
    [InlineData(1L << 20, true)]
    [InlineData(StoreOptions.DefaultMemoryBytes, false)]
    public void Merging_makes_no_object_larger_than_the_memory_allows(long memoryBytes, bool isBounded)
    {
        const int MaxBytesUnderTheLimit = 12 << 10;
        using var drive = new TestDrive(TestDrive.NewStore(), TestDrive.Options with { MemoryBytes = memoryBytes });

        for (int i = 0; i < 2000; i++)
        {
            drive.Put($"staging/{i % 100}", $"{i}");
            if (i % 100 == 99) { drive.Commit(); }
        }

        Assert.Equal(2000, drive.Writer.IndexUpkeep.SavedChunks().Count());
        Assert.InRange(drive.Store.State.Indexes.Count, 1, 10);
        Assert.Equal(isBounded, drive.Store.State.Indexes.Max(listed => listed.SizeBytes) <= MaxBytesUnderTheLimit);
    }

    private static ChunkIndex IndexOf(Store store) => new(store.Log, store.Records, store.Options);
}
