using MountDedup.Engine.Basics;
using MountDedup.Engine.Writing.Index;

namespace MountDedup.Tests.Engine.Writing.Index;

/// <summary>Memory has room for about 3,000 hooks, and the index has a hundred times as many.</summary>
public sealed class HookCacheTests : IDisposable
{
    private const int MB = 1_000_000, Copies = 4, Checkpoints = 40, EntriesPerCheckpoint = 8192;

    private static readonly byte[] Old = Seeded.Bytes(1, Copies * 2 * MB);

    private readonly Scratch _scratch = new();
    private readonly List<Fingerprint> _stored = [];

    private StoreOptions Options =>
        TestDrive.Options with { IndexBytes = 1, Delta = false, MetadataCacheFolder = Path.Join(_scratch["cache"], "metadata") };

    private string[] CacheFiles => Directory.GetFiles(_scratch["cache"], "*", SearchOption.AllDirectories);

    public void Dispose() => _scratch.Dispose();

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Old_duplicates_are_found_by_reading_hardly_any_of_a_huge_index(bool encrypted)
    {
        var disk = new WatchedObjectStore(HugeStore(encrypted));
        using var drive = new TestDrive(disk, Options);
        List<string> read = disk.NoteReads();

        AssertFindsOldDuplicates(drive);

        Assert.InRange(drive.Store.State.Indexes.Count, 4, Checkpoints);
        Assert.InRange(read.Where(name => name.StartsWith("index/", StringComparison.Ordinal)).Distinct().Count(), 1, 2);
        Assert.InRange(CacheFiles.Length, 1, 6);
    }

    [Fact]
    public void Without_the_cache_the_sample_is_too_thin_for_them()
    {
        using var drive = new TestDrive(HugeStore(), Options with { MetadataCacheFolder = null });

        Assert.InRange(BytesAddedByCopies(drive), MB / 2, Copies * MB);
    }

    [Fact]
    public void A_writer_finds_every_stored_hook_however_much_it_has_added_itself()
    {
        using var drive = new TestDrive(TestDrive.NewStore(), Options);
        Fill(drive);

        Assert.DoesNotContain(_stored, fingerprint => drive.Writer.Pipeline.Index.Find(fingerprint).Segment is null);
    }

    [Theory]
    [InlineData("deleted")]
    [InlineData("cut short")]
    [InlineData("of another store")]
    public void A_cache_that_is_of_no_use_is_made_again(string fault)
    {
        MemoryObjectStore objects = HugeStore();
        if (fault == "of another store") { HugeStore(encrypted: true); }
        foreach (string file in CacheFiles)
        {
            if (fault == "deleted") { File.Delete(file); }
            if (fault == "cut short") { File.WriteAllBytes(file, File.ReadAllBytes(file)[..^100]); }
        }
        using var drive = new TestDrive(objects, Options);

        AssertFindsOldDuplicates(drive);
    }

    [Fact]
    public void Torn_pages_are_mended_once_they_are_met()
    {
        MemoryObjectStore objects = HugeStore();
        foreach (string file in CacheFiles)
        {
            byte[] bytes = File.ReadAllBytes(file);
            bytes.AsSpan(..^1000).Clear();
            File.WriteAllBytes(file, bytes);
        }
        using var drive = new TestDrive(objects, Options);

        drive.Put("staging/new", Seeded.Bytes(2, MB));
        drive.Commit();

        AssertFindsOldDuplicates(drive);
    }

    [Fact]
    public void A_cache_that_cannot_be_written_leaves_the_sample_in_memory()
    {
        MemoryObjectStore objects = HugeStore();
        Directory.Delete(_scratch["cache"], recursive: true);
        File.WriteAllText(_scratch["cache"], "in the way");
        using var drive = new TestDrive(objects, Options);
        long before = drive.DataBytes();

        drive.Put("staging/copy", Old);
        drive.Commit();

        Assert.InRange(drive.DataBytes() - before, 0, Old.Length - MB);
        Assert.Equal(Old, drive.Read("staging/copy"));
    }

    [Fact]
    public void Another_process_may_delete_the_files_that_are_in_use()
    {
        using var drive = new TestDrive(HugeStore(), Options);
        drive.Writer.Pipeline.Index.Prepare(MB);

        Array.ForEach(CacheFiles, File.Delete);

        AssertFindsOldDuplicates(drive);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void It_shows_hooks_only_if_the_store_does(bool encrypted)
    {
        HugeStore(encrypted);
        HashSet<ulong> keys = [.. _stored.Select(fingerprint => HookSlot.KeyOf(Hook.Of(fingerprint)))];

        int shown = CacheFiles.Select(File.ReadAllBytes).Sum(bytes => Enumerable.Range(0, bytes.Length - sizeof(ulong))
            .Count(at => keys.Contains(HookSlot.KeyOf(BitConverter.ToUInt64(bytes, at)))));

        Assert.Equal(encrypted, shown < keys.Count / 100);
    }

    private static long BytesAddedByCopies(TestDrive drive)
    {
        long before = drive.DataBytes();
        // Backwards, so that no copy is found as the neighbour of the one before.
        for (int i = Copies - 1; i >= 0; i--) { drive.Put($"staging/copy-{i}", Old[((2 * i * MB) + 1)..][..MB]); }
        drive.Commit();
        return drive.DataBytes() - before;
    }

    private static void AssertFindsOldDuplicates(TestDrive drive)
    {
        // Each copy starts and ends within a chunk.
        Assert.InRange(BytesAddedByCopies(drive), 0, Copies * 40_000);
        Assert.Equal(Old[1..][..MB], drive.Read("staging/copy-0"));
    }

    private MemoryObjectStore HugeStore(bool encrypted = false)
    {
        MemoryObjectStore objects = TestDrive.NewStore(encrypted ? TestDrive.EncryptedConfig : null);
        using var drive = new TestDrive(objects, Options);
        Fill(drive);
        return objects;
    }

    /// <summary>One real file, and then the entries of many more.</summary>
    private void Fill(TestDrive drive)
    {
        drive.Put("staging/old", Old);
        drive.Commit();
        long address = drive.Store.State.Draft.End.Data - Old.Length;
        var random = new Random(1);
        for (int i = 0; i < Checkpoints; i++)
        {
            (IndexEntry Entry, long)[] entries = [.. Enumerable.Range(0, EntriesPerCheckpoint).Select(offset =>
                (new IndexEntry(new((ulong)random.NextInt64() << 1, (ulong)random.NextInt64()), Length: 1), (long)offset))];
            _stored.AddRange(entries.Select(each => each.Entry.Fingerprint).Where(fingerprint => Hook.Of(fingerprint).IsStored));
            drive.Writer.Pipeline.Index.Add(entries, [new(0, address, EntriesPerCheckpoint)]);
            drive.Writer.Checkpoints.Checkpoint(evenIfUnchanged: true);
        }
    }
}
