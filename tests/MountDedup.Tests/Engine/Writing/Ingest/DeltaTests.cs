using CsCheck;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Usage;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Ingest;

namespace MountDedup.Tests.Engine.Writing.Ingest;

public sealed class DeltaTests : IDisposable
{
    private const int MB = 1_000_000;

    private readonly WatchedObjectStore _disk = new(TestDrive.NewStore());
    private readonly TestDrive _drive;

    public DeltaTests() => _drive = new TestDrive(_disk);

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void Any_edit_of_any_content_reads_back_exactly_whatever_is_optimized_or_forgotten() => Gen.Int.Holds(16, seed =>
    {
        var random = new Random(seed);
        MemoryObjectStore objects = TestDrive.NewStore();
        using var drive = new TestDrive(objects, TestDrive.Options with { ReuseWindow = TimeSpan.FromHours(random.Next(2)) });
        List<byte[]> contents = [AnyContent(random)];
        var wanted = new Dictionary<int, (string Name, byte[] Content)>();
        for (int step = 0; step < 12; step++)
        {
            contents.Add(random.Edited(random.Next(4) == 0 ? random.Pick(contents) : contents[^1], random.Length(60), 20_000));
            string name = $"{random.Next(2)}";
            drive.Put($"staging/{name}", contents[^1]);
            if (contents[^1].Length > 20 && random.Next(3) == 0) { drive.Scribble($"staging/{name}", contents[^1], random, 30); }
            wanted[drive.Commit()!.Value] = (name, contents[^1]);
            int[] forgotten = [.. wanted.Keys.Where(_ => random.Next(8) == 0)];
            Forgetter.For(drive.Writer).Forget(forgotten, purge: random.Next(2) == 0);
            Array.ForEach(forgotten, number => wanted.Remove(number));
            if (random.Next(4) == 0) { Optimizer.For(drive.Writer).Run(new()); }
        }
        using var reader = new TestDrive(objects, readOnly: true);
        Assert.All(wanted, each =>
            Assert.True(reader.Read($"versions/{each.Key}/{each.Value.Name}").AsSpan().SequenceEqual(each.Value.Content)));
        Assert.True(new Verifier(reader.Store, quick: false).Run().IsSound);
    });

    [Fact]
    public void Matches_are_true_long_enough_and_in_order() => Gen.Int.Holds(200, seed =>
    {
        var random = new Random(seed);
        byte[] window = AnyContent(random).Take(60_000).ToArray(), chunk = random.Edited(window, random.Next(8), 3000);
        var matcher = new DeltaMatcher();
        matcher.Find(chunk, window, random.Next(-100, 100));
        int end = 0;
        foreach ((int target, int source, int length) in matcher.Matches)
        {
            Assert.True(target >= end && length >= DeltaMatcher.MinRunBytes && chunk.AsSpan(target, length)
                .SequenceEqual(window.AsSpan(source, length)));
            end = target + length;
        }
    });

    [Theory]
    [InlineData("d/f", 3000)]
    [InlineData("d/f", MB)]
    [InlineData("d/.f.Ab12Cd", MB)]
    [InlineData("d/f.part", MB)]
    [InlineData("renamed", 3 * MB)]
    public void A_change_in_every_chunk_costs_little_more_than_the_changed_bytes(string path, int size)
    {
        byte[] content = Seeded.Bytes(1, size);
        _drive.MakeFolder("staging/d");
        _drive.Put("staging/d/f", content);
        _drive.Commit();
        for (int at = 0; at < size; at += 1500) { content[at]++; }

        _drive.Remove("staging/d/f");
        _drive.Put($"staging/{path}", content);
        _drive.Commit();

        Assert.InRange(_drive.DataBytes() - size, 1, size / (path == "renamed" ? 15 : 1000));
        Assert.Equal(content, _drive.Read($"versions/2/{path}"));
    }

    [Theory]
    [InlineData("f")]
    [InlineData("under-a-new-name")]
    public void Insertions_and_removals_cost_little_more_than_the_inserted_bytes_night_after_night(string name)
    {
        var random = new Random(1);
        byte[] content = random.Bytes(3 * MB);
        _drive.Put("staging/f", content);
        for (int night = 0; night < 10; night++)
        {
            _drive.Commit();
            _drive.Remove($"staging/{Assert.Single(_drive.List("staging"))}");
            _drive.Put($"staging/{(name == "f" ? name : $"{name}{night}")}", content = random.Edited(content, 20, 100));
        }
        _drive.Commit();

        // Stored whole, the changed chunks would take 2 MB.
        Assert.InRange(_drive.DataBytes() - (3 * MB), 1, 150_000);
        Assert.InRange(SpaceUsage.Measure(_drive.Store).DeltaBytes, 1.5 * MB, 3.0 * MB);
    }

    [Fact]
    public void Where_nothing_matches_it_soon_stops_reading_the_base()
    {
        _drive.Put("staging/f", Seeded.Bytes(1, 30 * MB));
        _drive.Commit();

        _drive.Put("staging/f", Seeded.Bytes(2, 30 * MB));

        Assert.InRange(_drive.Store.Records.PackBytesRead, 1, 6 * MB);
    }

    [Fact]
    public void Past_a_versions_budget_of_extents_chunks_are_stored_whole()
    {
        using var drive = new TestDrive(TestDrive.NewStore(), TestDrive.Options with { MaxDeltaExtents = 500 });
        byte[] content = Seeded.Bytes(1, 2 * MB);
        for (int version = 0; version < 3; version++)
        {
            for (int at = 0; at < content.Length; at += 1000) { content[at]++; }
            drive.Put("staging/f", content);
            drive.Commit();
        }

        Assert.InRange(drive.ExtentsOf("staging/f").Length, 400, 510);
        Assert.Equal(content, drive.Read("versions/3/f"));
    }

    [Fact]
    public void Patches_to_a_large_file_lie_in_small_blocks_and_stay_so_when_arranged()
    {
        byte[] content = Seeded.Bytes(1, 8 * MB);
        using var drive = new TestDrive(TestDrive.NewStore(), TestDrive.Options with { Delta = false });
        drive.Put("staging/f", content);
        drive.Commit();
        for (int version = 2; version <= 3; version++)
        {
            drive.Scribble("staging/f", content, new Random(version), 400);
            drive.Commit();
        }
        drive.Arrange(ArrangeMode.Full);

        var patches = Extent.Between(drive.Store.State.Versions[1].End.Data, drive.Store.State.Versions[3].End.Data);
        Assert.InRange(
            drive.Store.Map.Entries(drive.Store.State, patches).Max(entry => entry.Block.Size), Block.PatchBytes, 2 * Block.PatchBytes);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Extents_level_off_over_many_versions(bool inPlace)
    {
        var random = new Random(1);
        byte[] content = random.Bytes(200_000);
        _drive.Put("staging/f", content);
        var counts = new List<int>();
        for (int version = 0; version < 150; version++)
        {
            _drive.Commit();
            if (inPlace) { _drive.Scribble("staging/f", content, random, 10); }
            else { _drive.Put("staging/f", content = random.Edited(content, 10, 20)); }
            counts.Add(_drive.ExtentsOf("staging/f").Length);
        }

        // With no cap there would be about 2,500 by now.
        Assert.InRange(counts.Max(), 30, 250);
        Assert.Equal(content, _drive.Read("staging/f"));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_segment_that_many_versions_have_patched_is_stored_afresh(bool inPlace)
    {
        var random = new Random(2);
        byte[] content = random.Bytes((2 * MB) + 1234);
        _drive.Put("staging/f", content);
        var kept = new List<(byte[] Content, int Extents)>();
        for (int version = 1; version <= 120; version++)
        {
            _drive.Commit();
            kept.Add((version % 20 == 0 ? [.. content] : [], _drive.ExtentsOf("staging/f").Length));
            if (inPlace) { _drive.Scribble("staging/f", content, random, 8); }
            else { _drive.Put("staging/f", content = random.Edited(content, 8, 20)); }
        }

        // The caps on chunks and cells alone let it pass 1,000.
        Assert.InRange(kept.Max(each => each.Extents), 200, 600);
        for (int version = 20; version <= 120; version += 20)
        {
            Assert.Equal(kept[version - 1].Content, _drive.Read($"versions/{version}/f"));
        }
    }

    [Fact]
    public void A_damaged_base_is_not_leaned_on_and_a_fresh_copy_heals_what_does()
    {
        MemoryObjectStore objects = TestDrive.NewStore();
        byte[] first = Seeded.Bytes(1, MB), second = new Random(1).Edited(first, 200, 10);
        using (var drive = new TestDrive(objects))
        {
            foreach (byte[] content in new[] { first, second })
            {
                drive.Put("staging/f", content);
                drive.Commit();
            }
        }
        string pack = objects.Names.Where(name => name.StartsWith("packs/", StringComparison.Ordinal)).MaxBy(name => objects[name].Length)!;
        objects[pack] = [.. objects[pack][..1000], (byte)~objects[pack][1000], .. objects[pack][1001..]];
        using var reopened = new TestDrive(objects);
        Repairer.For(reopened.Writer).Record(reopened.Store.State.Packs.Values);

        reopened.Put("staging/f", [.. second, 1]);
        reopened.Commit();
        Repairer.For(reopened.Writer).Tend();

        Assert.Equal([.. second, 1], reopened.Read("versions/3/f"));
        Assert.Equal(second, reopened.Read("versions/2/f"));
    }

    private static byte[] AnyContent(Random random)
    {
        byte[][] words = [.. Enumerable.Range(0, random.Length(300))
            .Select(_ => random.Next(5) == 0 ? new byte[random.Length(9000)] : random.Bytes(random.Length(200)))];
        int size = random.Length(1_500_000) + random.Next(50_000);
        if (random.Next(3) == 0) { return random.Bytes(size); }
        var content = new List<byte>();
        while (content.Count < size) { content.AddRange(random.Pick(words)); }
        return [.. content];
    }
}
