using System.Text;
using CsCheck;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Writing.Staging;
using MountDedup.FileSystem;
using MountDedup.Storage.Folders;

namespace MountDedup.Tests.FileSystem;

public sealed class NamespaceTests : IDisposable
{
    private readonly TestDrive _drive = new(TestDrive.NewStore());

    public NamespaceTests()
    {
        _drive.MakeFolder("staging/full");
        _drive.MakeFolder("staging/full/inner");
        _drive.MakeFolder("staging/empty");
        _drive.Put("staging/file", "content");
        _drive.Commit();
    }

    public void Dispose() => _drive.Dispose();

    [Theory]
    [InlineData("staging/file", "staging/empty", nameof(RenameMode.Replace), nameof(FileError.IsFolder))]
    [InlineData("staging/empty", "staging/file", nameof(RenameMode.Replace), nameof(FileError.NotFolder))]
    [InlineData("staging/empty", "staging/full", nameof(RenameMode.Replace), nameof(FileError.NotEmpty))]
    [InlineData("staging/full", "staging/full/inner/loop", nameof(RenameMode.Replace), nameof(FileError.Invalid))]
    [InlineData("staging/full/inner", "staging/full", nameof(RenameMode.Exchange), nameof(FileError.Invalid))]
    [InlineData("staging/full", "staging/empty", nameof(RenameMode.KeepExisting), nameof(FileError.Exists))]
    [InlineData("staging/file", "staging/absent", nameof(RenameMode.Exchange), nameof(FileError.NotFound))]
    [InlineData("staging/file", "versions/1/moved", nameof(RenameMode.Replace), nameof(FileError.ReadOnly))]
    [InlineData("versions/1/file", "staging/moved", nameof(RenameMode.Replace), nameof(FileError.ReadOnly))]
    [InlineData("staging", "elsewhere", nameof(RenameMode.Replace), nameof(FileError.ReadOnly))]
    public void A_rename_that_breaks_a_rule_changes_nothing(string from, string to, string mode, string error)
    {
        Assert.Equal(error, Assert.Throws<FileOperationException>(() => _drive.Rename(from, to, Enum.Parse<RenameMode>(mode)))
            .Error.ToString());
        Assert.Null(_drive.Commit());
    }

    [Fact]
    public void Inode_numbers_differ_between_places_and_stay_through_renames()
    {
        ulong before = _drive.Stat("staging/file").Id.InodeNumber;
        _drive.Rename("staging/file", "staging/full/moved");
        _drive.Commit();
        Assert.Equal(before, _drive.Stat("staging/full/moved").Id.InodeNumber);
        Assert.Distinct([before, _drive.Stat("versions/1/file").Id.InodeNumber, _drive.Stat("versions/2/full/moved").Id.InodeNumber]);
        Assert.Equal(_drive.Stat($"versions/{_drive.List("versions")[0]}/file").Id.InodeNumber, _drive.Stat("versions/1/file")
            .Id.InodeNumber);
    }

    [Fact]
    public void A_listing_that_is_read_in_parts_while_its_entries_go_shows_each_once()
    {
        string[] names = [.. Enumerable.Range(100, 500).Select(number => $"{number}")];
        Array.ForEach(names, name => _drive.Put($"staging/empty/{name}", ""));
        var seen = new List<string>();
        _drive.At("staging/empty", id =>
        {
            OpenFolder folder = _drive.Drive.OpenFolder(id);
            // As a kernel may, it uses only some of each batch.
            for (int offered = 0; folder.Read(seen.Count + 2, _ => offered++ < 40).Take(25).ToList() is [_, ..] batch; offered = 0)
            {
                seen.AddRange(batch.Select(entry => Encoding.ASCII.GetString(entry.Name)));
                seen.TakeLast(batch.Count).ToList().ForEach(name => _drive.Remove($"staging/empty/{name}"));
            }
        });
        Assert.Equal(names, seen);
    }

    [Fact]
    public void Any_bytes_given_as_an_acl_are_taken_or_refused_as_invalid() => Gen.Byte[0, 32].Array[0, 40].Holds(3000, tail =>
    {
        byte[] acl = [2, 0, 0, 0, 1, 0, 6, 0, 0, 0, 0, 0, 4, 0, 4, 0, 0, 0, 0, 0, 32, 0, .. tail], name = [.. PosixAcl.AccessName];
        void Set() => _drive.At("staging/file", id => _drive.Drive.SetExtendedAttribute(id, name, acl, default));
        if (tail.Length % 8 == 6) { Set(); }
        else { Assert.Equal(FileError.Invalid, Assert.Throws<FileOperationException>(Set).Error); }
    });

    [Fact]
    public void Indexers_find_their_keep_out_names_and_listings_do_not()
    {
        Assert.Empty(_drive.Read("versions/.nomedia"));
        Assert.Empty(_drive.Read("versions/.trackerignore"));
        Assert.Equal(["2026-03-01_12-00-00_v1"], _drive.List("versions"));
        Assert.All(["01", "v1", "2", "2026-03-01_12-00-01_v1"], name =>
            Assert.Equal(FileError.NotFound, Assert.Throws<FileOperationException>(() => _drive.Stat($"versions/{name}")).Error));
    }
}
