using MountDedup.Engine.Basics;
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
    public void An_open_file_reads_on_though_the_reader_has_not_yet_heard_that_its_bytes_are_gone()
    {
        OpenFile open = _reader.Drive.Open(_file, forWriting: false, truncate: false, default);
        byte[] newer = Seeded.Bytes(2, 300_000), read = new byte[newer.Length];

        _writer.Put("staging/d/f", newer);
        Reclaim();

        Assert.Equal(newer.Length, open.Read(0, read));
        Assert.Equal(newer, read);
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

    private void Reclaim()
    {
        _writer.Drive.Sync();
        _writer.Arrange(ArrangeMode.Full);
    }
}
