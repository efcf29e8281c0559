using System.Text;

namespace MountDedup.Tests.Drivers;

/// <summary>What the drive does whichever driver serves it. Each driver's test class inherits all of it.</summary>
public abstract class DriveBehaviour : IDisposable
{
    private static readonly DateTime LongAgo = new DateTime(2010, 1, 2, 3, 4, 5, DateTimeKind.Utc).AddTicks(1234567);

    private readonly IDriveUser _user;

    private protected DriveBehaviour(IDriveUser user)
    {
        _user = user;
        _user.Mount("--commit-after", "never");
    }

    public void Dispose()
    {
        _user.Dispose();
        GC.SuppressFinalize(this);
    }

    [Fact]
    public void Every_version_reads_back_after_a_remount()
    {
        byte[] first = Seeded.Bytes(1, 700_000), second = [.. first[..300_000], .. Seeded.Bytes(2, 50_000)];
        _user.MakeFolder("staging/docs");
        _user.Put("staging/docs/報告 é.bin", first);
        _user.Commit();
        _user.Put("staging/docs/報告 é.bin", second);
        _user.Unmount();
        _user.Mount();
        Assert.Equal(["history", "latest", "staging", "status.html", "versions"], _user.List(""));
        Assert.Contains("The newest is version 2", Encoding.UTF8.GetString(_user.Get("status.html")), StringComparison.Ordinal);
        string[] versions = _user.List("versions");
        Assert.Equal([first, second], versions.Select(version => _user.Get($"versions/{version}/docs/報告 é.bin")));
        Assert.Equal(first, _user.Get("versions/1/docs/報告 é.bin"));
        Assert.Equal(second, _user.Get("latest/docs/報告 é.bin"));
        Assert.Equal(second, _user.Get("staging/docs/報告 é.bin"));
        Assert.Equal(first, _user.Get($"history/docs/報告 é.bin/報告 é.{versions[0]}.bin"));
    }

    [Fact]
    public void Every_change_outside_staging_is_refused()
    {
        Put("staging/f", "kept");
        _user.Commit();
        Action[] changes =
        [
            () => Put("versions/1/new", "x"),
            () => Put("versions/1/f", "x"),
            () => Put("new", "x"),
            () => _user.MakeFolder("latest/new"),
            () => _user.MakeFolder("history/new"),
            () => _user.Use("latest/f", FileMode.Open, file => file.Write(0, [1])),
            () => _user.Use("latest/f", FileMode.Open, file => file.Resize(1)),
            () => _user.SetModified("versions/1/f", LongAgo),
            () => _user.Delete("versions/1/f"),
            () => _user.Rename("versions/1/f", "versions/1/g"),
            () => _user.Rename("versions/1/f", "staging/g"),
            () => _user.Rename("staging/f", "versions/1/g"),
            () => _user.Rename("staging", "other"),
        ];
        Assert.All(changes, change => Assert.True(_user.SaysReadOnly(Record.Exception(change))));
        Assert.Equal(("kept", "kept"), (Get("versions/1/f"), Get("staging/f")));
    }

    [Fact]
    public void Blocks_that_come_out_of_order_after_the_size_make_the_right_file()
    {
        const int Block = 1 << 18;
        byte[] content = Seeded.Bytes(3, 4 * Block);
        _user.Use("staging/f", FileMode.CreateNew, file =>
        {
            file.Resize(content.Length);
            foreach (int number in new[] { 1, 0, 3, 2 }) { file.Write(number * Block, content[(number * Block)..((number + 1) * Block)]); }
        });
        _user.Commit();
        Assert.Equal(content, _user.Get("versions/1/f"));
    }

    [Fact]
    public void Random_edits_match_a_model()
    {
        var random = new Random(4);
        byte[] model = [];
        _user.Use("staging/f", FileMode.CreateNew, file =>
        {
            for (int step = 0; step < 60; step++)
            {
                (int offset, byte[] bytes) = (random.Next(300_000), random.Bytes(random.Next(1, 20_000)));
                bool resizes = step % 7 == 6;
                Array.Resize(ref model, resizes ? offset : Math.Max(model.Length, offset + bytes.Length));
                if (resizes) { file.Resize(offset); }
                else
                {
                    file.Write(offset, bytes);
                    bytes.CopyTo(model, offset);
                }
            }
        });
        _user.Commit();
        Assert.Equal(model, _user.Get("versions/1/f"));
    }

    [Fact]
    public void A_save_that_renames_an_open_file_over_the_old_one_leaves_one_file()
    {
        Put("staging/doc.txt", "old");
        _user.Commit();
        _user.Use("staging/.tmp1", FileMode.CreateNew, file =>
        {
            file.Write(0, [.. "new"u8]);
            _user.Rename("staging/.tmp1", "staging/doc.txt");
        });
        _user.Commit();
        Assert.Equal(["doc.txt"], _user.List("versions/2"));
        Assert.Equal(("old", "new"), (Get("versions/1/doc.txt"), Get("versions/2/doc.txt")));
    }

    [Fact]
    public void Folders_move_with_what_they_hold_and_go_only_when_empty()
    {
        _user.MakeFolder("staging/a");
        Put("staging/a/f", "inside");
        _user.Rename("staging/a", "staging/b");
        // "Not empty" from Linux, from Windows, and as the status that WinFsp is given.
        int[] notEmpty = [39, unchecked((int)0x80070091), unchecked((int)0xC0000101)];
        Assert.Contains(Assert.ThrowsAny<IOException>(() => _user.Delete("staging/b")).HResult, notEmpty);
        Assert.Equal("inside", Get("staging/b/f"));
        _user.Delete("staging/b/f");
        _user.Delete("staging/b");
        Assert.Empty(_user.List("staging"));
    }

    [Fact]
    public void A_time_that_was_set_is_kept_to_the_tick_and_a_later_write_moves_it()
    {
        Put("staging/f", "one");
        _user.SetModified("staging/f", LongAgo);
        _user.Commit();
        _user.Use("staging/f", FileMode.Open, file => file.Write(0, [.. "two"u8]));
        _user.Unmount();
        _user.Mount();
        Assert.Equal(LongAgo, _user.GetModified("versions/1/f"));
        Assert.True(_user.GetModified("versions/2/f") > LongAgo.AddYears(1));
    }

    [Fact]
    public void A_large_folder_lists_each_name_once()
    {
        string[] names =
            [.. Enumerable.Range(0, 300).Select(number => $"{(number % 2 == 0 ? "!" : "file ")}{number}").Order(StringComparer.Ordinal)];
        foreach (string name in names) { Put($"staging/{name}", ""); }
        _user.Commit();
        Assert.Equal(names, _user.List("staging"));
        Assert.Equal(names, _user.List("versions/1"));
    }

    [Fact]
    public void A_version_comes_by_itself_after_the_close()
    {
        _user.Unmount();
        _user.Mount("--commit-after", "0");
        Put("staging/f", "one");
        Assert.True(SpinWait.SpinUntil(() => _user.List("versions").Length > 0, TimeSpan.FromMinutes(1)));
        Assert.Equal("one", Get("versions/1/f"));
    }

    [Fact]
    public void Unmounting_is_refused_while_a_file_is_being_written()
    {
        _user.Use("staging/f", FileMode.CreateNew, file =>
        {
            file.Write(0, [.. "first half, "u8]);
            Assert.Contains("is busy", Assert.Throws<InvalidOperationException>(_user.Unmount).Message, StringComparison.Ordinal);
            file.Write(12, [.. "second half"u8]);
        });
        _user.Unmount();
        _user.Mount("--read-only");
        Assert.Equal("first half, second half", Get("versions/1/f"));
        Assert.True(_user.SaysReadOnly(Record.Exception(() => Put("staging/g", "x"))));
    }

    private void Put(string path, string text) => _user.Put(path, Encoding.UTF8.GetBytes(text));

    private string Get(string path) => Encoding.UTF8.GetString(_user.Get(path));
}
