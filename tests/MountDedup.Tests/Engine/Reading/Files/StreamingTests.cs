using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Reading.Packs;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Engine.Reading.Files;

public sealed class StreamingTests
{
    private const int MB = 1_000_000, RequestBytes = 128 << 10;

    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly byte[] _content;

    /// <summary>A file whose every megabyte draws on each of 40 full blocks, which the smallest cache cannot hold.</summary>
    public StreamingTests()
    {
        using var drive = new TestDrive(_objects);
        drive.Put("staging/source", Seeded.Bytes(1, 40 * Block.NarrowBytes));
        (OpenFile source, OpenFile file) = (drive.Open("staging/source"), drive.Open("staging/f"));
        for (int piece = 0; piece < 40 * 16; piece++)
        {
            int from = (piece % 40 * Block.NarrowBytes) + (piece / 40 * 32_000);
            // The last bytes of each piece stay a hole.
            file.CopyFrom(source, from, piece * 32_000L, 31_000, default);
        }
        file.Close();
        drive.Commit();
        _content = drive.Read("staging/f");
    }

    private static StoreOptions Options => TestDrive.Options with { MemoryBytes = StoreOptions.MinMemoryBytes };

    [Fact]
    public void A_stream_reads_each_block_a_few_times_and_not_once_for_each_extent()
    {
        using var reader = new TestDrive(_objects, Options, readOnly: true);
        Stream(reader, Enumerable.Range(0, (_content.Length / RequestBytes) + 1));
        Assert.InRange(reader.Store.Records.PackBytesRead, 20 * MB, 70 * MB);
    }

    [Fact]
    public void Streams_that_skip_swap_requests_or_outnumber_the_areas_get_the_right_bytes()
    {
        using var reader = new TestDrive(_objects, Options with { Scheduler = TaskScheduler.Default }, readOnly: true);
        Parallel.For(0, 4, seed =>
            Stream(reader, Enumerable.Range(0, 150).Where(i => seed < 2 || i % 50 < 40).Select(i => i ^ (seed & 1))));
    }

    [Fact]
    public void A_stream_goes_on_when_its_packs_are_replaced_under_it()
    {
        using var reader = new TestDrive(_objects, Options, readOnly: true);
        using var writer = new TestDrive(_objects);
        Stream(reader, Enumerable.Range(0, 150).Select(i =>
        {
            if (i != 20) { return i; }
            Eraser.For(writer.Writer).Erase([[[.. "source"u8]]], new());
            return i;
        }));
        Assert.Equal(writer.Store.State.Sequence, reader.Store.State.Sequence);
    }

    private void Stream(TestDrive drive, IEnumerable<int> requests) => drive.At("versions/1/f", id =>
    {
        OpenFile file = drive.Drive.Open(id, forWriting: false, truncate: false, default);
        byte[] buffer = new byte[RequestBytes];
        foreach (int offset in requests.Select(request => request * RequestBytes))
        {
            ReadOnlySpan<byte> wanted = _content.AsSpan(offset, Math.Min(RequestBytes, _content.Length - offset));
            Assert.True(buffer.AsSpan(0, file.Read(offset, buffer)).SequenceEqual(wanted));
        }
        file.Close();
    });
}
