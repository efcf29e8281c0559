using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.FileSystem;

namespace MountDedup.Tests.FileSystem;

/// <summary>A read-only drive beside a writer that makes no version, so that what staging drops is reclaimed.</summary>
public sealed class ReadOnlyStagingTests : IDisposable
{
    private readonly TestDrive _writer, _reader;
    private readonly NodeId _folder, _file;

    public ReadOnlyStagingTests()
    {
        MemoryObjectStore objects = TestDrive.NewStore();
        _writer = new TestDrive(objects);
        _writer.MakeFolder("staging/d");
        _writer.Put("staging/d/f", Seeded.Bytes(1, 300_000));
        _writer.Drive.Sync();
        _reader = new TestDrive(objects, readOnly: true);
        _folder = _reader.Drive.Lookup(NodeId.Staging, [.. "d"u8])!.Value.Id;
        _file = _reader.Drive.Lookup(_folder, [.. "f"u8])!.Value.Id;
    }

    public void Dispose() => _writer.Dispose();

    [Fact]
    public void An_open_file_reads_on_though_the_reader_has_not_yet_heard_that_its_bytes_have_moved()
    {
        _writer.Put("staging/d/neighbour", Seeded.Bytes(2, 300_000));
        OpenFile appending = _writer.Open("staging/d/f");
        TestDrive.Write(appending, 300_000, Seeded.Bytes(3, 1000));
        appending.Close();
        _writer.Drive.Sync();
        _reader.Store.Log.Refresh();
        StoreState heardOf = _reader.Store.State;
        OpenFile open = Open();
        byte[] read = new byte[301_000];

        _writer.Remove("staging/d/neighbour");
        Reclaim();

        Assert.Equal(read.Length, open.Read(0, read));
        Assert.Equal([.. Seeded.Bytes(1, 300_000), .. Seeded.Bytes(3, 1000)], read);
        Assert.NotSame(heardOf, _reader.Store.State);
    }

    [Fact]
    public void An_open_file_is_stale_and_not_damaged_when_the_reader_finds_its_bytes_gone()
    {
        OpenFile open = Open();

        _writer.Put("staging/d/f", Seeded.Bytes(2, 300_000));
        Reclaim();

        AssertStale(open);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(200_000)]
    [InlineData(300_000)]
    [InlineData(400_000)]
    [InlineData(900_000)]
    public void One_handle_never_gives_part_of_the_old_content_and_part_of_the_new(int newBytes)
    {
        OpenFile open = Open();
        Assert.Equal(1000, open.Read(0, new byte[1000]));

        Publish(Seeded.Bytes(2, newBytes));

        AssertStale(open);
        Assert.Equal(Seeded.Bytes(2, newBytes), _reader.Read(_file));
    }

    [Fact]
    public void An_open_file_follows_what_is_appended()
    {
        OpenFile open = Open();
        byte[] content = Seeded.Bytes(1, 300_000);

        // Nothing, a little, up to the end of a piece of the check, on from there, and more than it had.
        foreach (int added in new[] { 0, 10, 27_670, 5, 1_000_000 })
        {
            content = [.. content, .. Seeded.Bytes(added, added)];
            Publish(content);

            byte[] read = new byte[content.Length];
            Assert.Equal(content.Length, open.Read(0, read));
            Assert.Equal(content, read);
        }
    }

    [Fact]
    public void A_folder_that_is_held_shows_what_comes_and_goes()
    {
        _writer.Rename("staging/d/f", "staging/d/g");
        _writer.Put("staging/d/f", "another file");
        Reclaim();
        _reader.Store.Log.Refresh();

        Assert.Equal(["f", "g"], _reader.List("staging/d"));
        Assert.Equal(_file, _reader.Drive.Lookup(_folder, [.. "g"u8])!.Value.Id);
        Assert.Equal(Seeded.Bytes(1, 300_000), _reader.Read(_file));
        Assert.Equal("another file", _reader.ReadText("staging/d/f"));
    }

    [Fact]
    public void A_deleted_file_never_reads_as_the_one_that_took_its_name()
    {
        _writer.Remove("staging/d/f");
        _writer.Put("staging/d/f", Seeded.Bytes(2, 300_000));
        Reclaim();

        Assert.Equal(FileError.Stale, Assert.Throws<FileOperationException>(() => _reader.Read(_file)).Error);
        Assert.Equal(Seeded.Bytes(2, 300_000), _reader.Read("staging/d/f"));
    }

    [Fact]
    public void Nothing_is_found_in_a_deleted_folder()
    {
        _writer.Remove("staging/d/f");
        _writer.Remove("staging/d");
        Reclaim();
        _reader.Store.Log.Refresh();

        Assert.Equal(FileError.NotFound, Assert.Throws<FileOperationException>(() => _reader.Drive.Lookup(_folder, [.. "f"u8])).Error);
        Assert.Empty(_reader.List("staging"));
    }

    private static void AssertStale(OpenFile open)
    {
        Assert.Equal(FileError.Stale, Assert.Throws<FileOperationException>(() => open.Read(1000, new byte[1000])).Error);
        Assert.Equal(FileError.Stale, Assert.Throws<FileOperationException>(open.CheckUnchanged).Error);
    }

    private OpenFile Open() => _reader.Drive.Open(_file, forWriting: false, truncate: false, default);

    private void Publish(byte[] content)
    {
        _writer.Put("staging/d/f", content);
        _writer.Drive.Sync();
        _reader.Store.Log.Refresh();
    }

    private void Reclaim()
    {
        _writer.Drive.Sync();
        _writer.Arrange(ArrangeMode.Full);
    }
}
