using CsCheck;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Engine.Writing.Ingest;

public sealed class WritingTests : IDisposable
{
    private const int MB = 1_000_000;

    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly TestDrive _drive;

    public WritingTests() => _drive = new TestDrive(_objects, TestDrive.Options with { Scheduler = TaskScheduler.Default });

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void Writes_truncations_and_holes_agree_with_an_array() => Gen.Int.Holds(12, seed =>
    {
        var random = new Random(seed);
        int span = random.Pick([70_000, MB, 12 * MB]), size = 0;
        byte[] model = new byte[span + (3 * MB)];
        OpenFile file = _drive.Open("staging/f", truncate: true);
        for (int step = 0, end = 0; step < 300; step++)
        {
            int offset = random.Next(3) == 0 ? end % span : random.Next(span), length = random.Length(Math.Min(span, 2 * MB));
            switch (random.Next(20))
            {
                case 0:
                    _drive.Change("staging/f", new AttributeChange(Size: size = offset));
                    model.AsSpan(size).Clear();
                    break;
                case 1:
                    file.Allocate(offset, length, erase: true, grow: false, default);
                    model.AsSpan(offset, length).Clear();
                    break;
                case 2: _drive.Drive.Sync(); break;
                case < 6:
                    byte[] read = new byte[length];
                    Assert.True(read.AsSpan(0, file.Read(offset, read))
                        .SequenceEqual(model.AsSpan(offset, Math.Clamp(size - offset, 0, length))));
                    break;
                default:
                    byte[] bytes = random.Next(4) switch { 0 => new byte[length], 1 => model[..length], _ => random.Bytes(length) };
                    TestDrive.Write(file, offset, bytes);
                    bytes.CopyTo(model, offset);
                    size = Math.Max(size, end = offset + length);
                    break;
            }
        }
        file.Close();
        _drive.Commit();
        using var reader = new TestDrive(_objects, readOnly: true);
        Assert.True(reader.Read("staging/f").AsSpan().SequenceEqual(model.AsSpan(0, size)));
        Assert.Equal(ContentCheck.Of(model), reader.Stat("staging/f").Node.Content.Check);
    });

    [Fact]
    public void A_copy_is_one_extent_at_the_same_addresses()
    {
        _drive.Put("staging/a", Seeded.Bytes(1, 5 * MB));
        _drive.Put("staging/b", Seeded.Bytes(1, 5 * MB));
        Assert.Equal(Assert.Single(_drive.Stat("staging/a").Node.Content.Inline),
            Assert.Single(_drive.Stat("staging/b").Node.Content.Inline));
    }

    [Theory]
    [InlineData(1000)]
    [InlineData(1 << 20)]
    public void A_copy_that_sets_the_size_and_swaps_its_blocks_adds_no_data(int blockBytes)
    {
        byte[] content = Seeded.Bytes(1, 6 << 20);
        _drive.Put("staging/a", content);
        OpenFile file = _drive.Open("staging/b");
        _drive.Change("staging/b", new AttributeChange(Size: content.Length));
        foreach (int block in Enumerable.Range(0, (content.Length / blockBytes) + 2).Select(block => block ^ 1)
            .Where(block => block * blockBytes < content.Length))
        {
            TestDrive.Write(file, block * blockBytes,
                content.AsSpan(block * blockBytes, Math.Min(blockBytes, content.Length - (block * blockBytes))));
        }
        file.Close();
        Assert.Equal(_drive.Stat("staging/a").Node.Content.Inline, _drive.Stat("staging/b").Node.Content.Inline);
    }

    [Fact]
    public void Repeats_within_one_file_and_after_reopening_are_stored_once()
    {
        byte[] unit = Seeded.Bytes(1, 200_000), content = [.. Enumerable.Repeat(unit, 20).SelectMany(bytes => bytes)];
        _drive.Put("staging/a", content);
        _drive.Commit();
        _drive.Dispose();
        using var reopened = new TestDrive(_objects);
        reopened.Put("staging/b", [1, .. content]);
        reopened.Commit();
        Assert.InRange(_objects.TotalBytes, 200_000, 300_000);
    }

    [Fact]
    public void A_huge_sparse_file_costs_only_its_data()
    {
        OpenFile file = _drive.Open("staging/image");
        _drive.Change("staging/image", new AttributeChange(Size: 4L << 40));
        TestDrive.Write(file, 2L << 40, [1, 2, 3]);
        TestDrive.Write(file, 0, new byte[10 * MB]);
        Assert.Equal(2L << 40, file.Seek(0, toData: true));
        Assert.Equal((2L << 40) + 1024, file.Seek(2L << 40, toData: false), (a, b) => Math.Abs(a!.Value - b!.Value) <= 1024);
        Assert.Null(file.Seek(3L << 40, toData: true));
        Assert.Equal(FileError.TooLarge, Assert.Throws<FileOperationException>(() => TestDrive.Write(file, FileContent.MaxSize, [1]))
            .Error);
        file.Close();
        _drive.Commit();
        Assert.InRange(_objects.TotalBytes, 0, 5000);
    }

    [Fact]
    public void Writers_checkpoints_and_arranging_can_all_run_at_once()
    {
        byte[][] contents = [.. Enumerable.Range(0, 6).Select(seed => Seeded.Bytes(seed, 50_000 << seed))];
        var expected = new Dictionary<string, int>[3];
        Thread[] writers = [.. Enumerable.Range(0, expected.Length).Select(id => new Thread(() =>
        {
            var random = new Random(id);
            Dictionary<string, int> mine = [];
            for (int step = 0; step < 250; step++)
            {
                // The same few contents come and go, so reuse keeps racing with reclaiming.
                string path = $"staging/{id}-{random.Next(2)}";
                if (mine.Remove(path)) { _drive.Remove(path); }
                else { _drive.Put(path, contents[mine[path] = random.Next(contents.Length)]); }
                if (step % 3 == 0) { _drive.Drive.Sync(); }
                if (mine.Any(pair => !_drive.Read(pair.Key).AsSpan().SequenceEqual(contents[pair.Value]))) { return; }
            }
            expected[id] = mine;
        }))];
        Array.ForEach(writers, writer => writer.Start());
        while (writers.Any(writer => writer.IsAlive)) { Assert.Empty(_drive.Arrange(ArrangeMode.Full).Damage); }
        _drive.Commit();

        using var reader = new TestDrive(_objects, readOnly: true);
        Assert.All(expected, Assert.NotNull);
        Assert.All(expected.SelectMany(mine => mine), pair =>
            Assert.True(reader.Read(pair.Key).AsSpan().SequenceEqual(contents[pair.Value])));
    }

    [Fact]
    public void The_system_zstd_and_the_managed_port_read_each_other()
    {
        // Windows has only the port, which must then read itself.
        using Zstd native = OperatingSystem.IsWindows() ? new Zstd.Managed() : new Zstd.Native(), managed = new Zstd.Managed();
        byte[] text = [.. Seeded.Bytes(1, 100_000).Select(value => (byte)(value % 7))], packed = new byte[text.Length], unpacked =
            new byte[text.Length];
        foreach ((Zstd writer, Zstd reader) in new[] { (native, managed), (managed, native) })
        {
            Assert.False(writer.TryCompress(Seeded.Bytes(1, 1000), packed.AsSpan(0, 999), ZstdLevel.Usual, out _));
            Assert.True(writer.TryCompress(text, packed, ZstdLevel.Tight, out int length));
            Assert.False(reader.TryDecompress(packed.AsSpan(0, length - 1), unpacked));
            Assert.True(reader.TryDecompress(packed.AsSpan(0, length), unpacked));
            Assert.Equal(text, unpacked);
        }
    }
}
