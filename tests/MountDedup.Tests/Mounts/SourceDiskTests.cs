using System.Text.Json;

namespace MountDedup.Tests.Mounts;

/// <summary>Sources on real filesystems of other kinds, and disks that come and go.</summary>
public sealed class SourceDiskTests : IDisposable
{
    private const string Unprivileged = "setpriv --bounding-set=-dac_override,-dac_read_search";

    private readonly Scratch _shell = new() { AsRoot = true };

    public void Dispose() => _shell.Dispose();

    [Fact]
    public void Files_of_two_disks_with_one_inode_number_keep_their_own_bytes_and_links()
    {
        // The view shows each change time as the modification time, so nothing but the content tells the files apart.
        _shell.Run("""
            mkdir -p pool/a pool/b view; mount -t tmpfs t pool/a; mount -t tmpfs t pool/b; bindfs --ctime-from-mtime pool view
            for disk in a b; do echo $disk >pool/$disk/f; ln pool/$disk/f pool/$disk/g; touch -d 2020-01-01 pool/$disk/f; done
            test "$(stat -c '%i %s %Y %Z' view/a/f)" = "$(stat -c '%i %s %Y %Z' view/b/f)"
            """);

        _shell.Run("mountdedup backup store view; mountdedup restore store 1 out");

        Assert.Equal("a a b b", _shell.Run("cat out/view/{a,b}/{f,g} | xargs"));
        Assert.Equal("2 2 2 2", _shell.Run("stat -c %h out/view/{a,b}/{f,g} | xargs"));
        Assert.Equal(JsonValueKind.Null, _shell.Json("mountdedup backup store view").GetProperty("number").ValueKind);
    }

    [Fact]
    public void A_folder_with_the_inode_number_of_the_store_is_not_skipped()
    {
        _shell.Run("""
            mkdir -p pool/a pool/b view; mount -t tmpfs t pool/a; mount -t tmpfs t pool/b; bindfs pool view
            mkdir -m 700 pool/a/store pool/b/store; echo mine >pool/b/store/f; test $(stat -c %i view/a/store) = $(stat -c %i view/b/store)
            """);

        _shell.Run("mountdedup backup view/a/store view");

        Assert.Equal("mine", _shell.Run("mountdedup cat view/a/store 1 view/b/store/f"));
    }

    [Theory]
    [InlineData("truncate -s 16M image; mkfs.exfat image",
        "loop=$(losetup -f --show image); mount.exfat-fuse $loop disk; losetup -d $loop")]
    [InlineData("mkdir far", """
        rm -f up down; mkfifo -m 600 up down
        $(sftp_server) <up >down 2>&- &
        sshfs -o passive :$PWD/far disk >up <down 2>&- &
        await mountpoint disk
        """)]
    public void New_inode_numbers_at_each_mount_cause_no_reading(string create, string mount)
    {
        _shell.Run($"mkdir disk; {create}; {mount}");
        _shell.Run("mkdir disk/pad disk/src; touch disk/pad/{1..9}; echo a | tee disk/src/{1..5}; touch -d 2020-01-01 disk/src/*");
        string before = _shell.Run("mountdedup backup store disk/src >/dev/null; stat -c %i disk/src/1");
        _shell.Run($"umount disk; {mount}");

        JsonElement report = _shell.Json("mountdedup backup store disk/src");

        Assert.NotEqual(before, _shell.Run("stat -c %i disk/src/1"));
        Assert.Equal(0, report.GetProperty("bytesRead").GetInt64());
    }

    [Fact]
    public void Where_inode_numbers_are_kept_another_one_means_another_file()
    {
        _shell.Run("""
            mkdir -p pool/src view; bindfs --ctime-from-mtime -o attr_timeout=0,entry_timeout=0 pool view
            echo a >pool/src/f; echo b >pool/next; touch -d 2020-01-01 pool/src/f pool/next; mountdedup backup store view/src
            """);

        _shell.Run("mv pool/next pool/src/f; mountdedup backup store view/src");

        Assert.Equal("b", _shell.Run("mountdedup cat store latest src/f"));
    }

    [Theory]
    [InlineData("mount -t tmpfs t src/disk", "umount src/disk")]
    [InlineData("mkdir -p src/disk/left/over; mount -t tmpfs t src/disk", "umount src/disk")]
    [InlineData("mount -t tmpfs t src/disk", "umount src/disk; rmdir src/disk")]
    [InlineData("mkdir other; mount --bind other src/disk", "umount src/disk")]
    [InlineData("mount -t tmpfs t src/disk", "umount src/disk; echo stray >src/disk/s; ln src/disk/s src/disk/t")]
    public void A_disk_that_is_away_keeps_its_files_and_is_named_until_that_is_accepted(string mount, string unplug)
    {
        _shell.Run($"mkdir -p src/disk; echo 1 >src/f; {mount}; echo photo >src/disk/p; mountdedup backup store src; {unplug}");

        foreach (int night in new[] { 2, 3 })
        {
            _shell.Refuses($"echo {night} >src/f; mountdedup backup store src", "src/disk': The disk that was mounted there is away", 3);
            Assert.Equal($"photo\n{night}", _shell.Run("mountdedup cat store latest src/disk/p; mountdedup cat store latest src/f"));
        }
        JsonElement away = Assert.Single(Omitted());
        Assert.Equal(("src/disk", "away"), (away.GetProperty("path").GetString(), away.GetProperty("cause").GetString()));
        DateTimeOffset second = _shell.Json("mountdedup versions store")[1].GetProperty("time").GetDateTimeOffset();
        Assert.True(away.GetProperty("lastRead").GetDateTimeOffset() < second);

        _shell.Run("mountdedup backup store src --allow-empty; mountdedup backup store src");
        _shell.Refuses("mountdedup cat store latest src/disk/p", "has no");
        Assert.Empty(Omitted());
    }

    [Theory]
    [InlineData("--exclude media", "excluded now")]
    [InlineData("--allow-empty", "count as deleted")]
    public void A_disk_is_away_also_if_the_folder_above_it_has_gone_and_is_named_when_it_is_dropped(string dropping, string notice)
    {
        _shell.Run("mkdir -p src/media/disk; echo 1 >src/f; mount -t tmpfs t src/media/disk; echo photo >src/media/disk/p");
        _shell.Run("mountdedup backup store src; umount src/media/disk; rm -r src/media");

        _shell.Refuses("mountdedup backup store src", "src/media': The disk that was mounted below it is away", 3);

        Assert.Equal("photo", _shell.Run("mountdedup cat store latest src/media/disk/p"));
        _shell.Refuses($"mountdedup backup store src {dropping}", notice, exitCode: 0);
        _shell.Run("mountdedup backup store src");
    }

    [Theory]
    [InlineData("disk")]
    [InlineData("disk/src")]
    public void A_file_written_in_the_place_of_a_source_whose_disk_is_away_does_not_replace_it(string source)
    {
        _shell.Run($"mkdir disk; mount -t tmpfs t disk; mkdir -p {source}/d; touch {source}/a {source}/d/b; mountdedup backup store {source} --as src");
        _shell.Run($"umount disk; mkdir -p {source}/d; touch {source}/a {source}/stray");

        _shell.Refuses($"mountdedup backup store {source} --as src", "/disk' is away");

        _shell.Run("mountdedup cat store latest src/d/b");
        _shell.Run($"mountdedup backup store {source} --as src --allow-empty; rm {source}/a; mountdedup backup store {source} --as src");
        Assert.Equal("out/src/stray", _shell.Run("mountdedup restore store latest out >/dev/null; find out -type f"));
    }

    [Theory]
    [InlineData("src")]
    [InlineData("src/disk")]
    public void Files_that_were_moved_off_their_disk_are_backed_up_where_they_are(string disk)
    {
        _shell.Run($"mkdir -p {disk}; mount -t tmpfs t {disk}; mkdir {disk}/d {disk}/lost+found; touch {disk}/d/f; mountdedup backup store src");
        _shell.Run($"cp -a {disk}/d d; umount {disk}; mv d {disk}; echo new >{disk}/g");

        _shell.Run($"mountdedup backup store src; rm {disk}/d/f; mountdedup backup store src");

        Assert.Equal($"out/{disk}/g", _shell.Run("mountdedup restore store latest out >/dev/null; find out -type f"));
    }

    [Fact]
    public void A_file_that_a_program_starts_afresh_in_a_bare_mount_point_does_not_replace_that_of_the_disk()
    {
        _shell.Run("mkdir disk; mount -t tmpfs t disk; echo rows >disk/db; mountdedup backup store disk; umount disk; touch disk/db");

        _shell.Refuses("mountdedup backup store disk", "is away");

        Assert.Equal("rows", _shell.Run("mountdedup cat store latest disk/db"));
    }

    [Theory]
    [InlineData("src")]
    [InlineData("src/d")]
    public void A_folder_that_was_mounted_on_itself_is_no_disk(string folder)
    {
        _shell.Run($"mkdir -p src/d; touch src/d/a src/d/b; sleep 0.1; mount --bind {folder} {folder}; mountdedup backup store src; umount {folder}");

        _shell.Run("rm src/d/a; mountdedup backup store src");

        Assert.Equal("out/src/d/b", _shell.Run("mountdedup restore store latest out >/dev/null; find out -type f"));
    }

    [Fact]
    public void A_restore_in_place_does_not_make_the_next_backup_drop_a_disk_that_is_away()
    {
        _shell.Run("""
            mkdir -p src/disk; echo 1 >src/disk/bare; touch src/f; mountdedup backup store src
            mount -t tmpfs t src/disk; echo photo >src/disk/p; mountdedup backup store src; umount src/disk
            echo 2 >src/disk/bare; mountdedup restore store 1 --in-place --overwrite
            """);

        _shell.Refuses("mountdedup backup store src", "is away", exitCode: 3);

        Assert.Equal("photo", _shell.Run("mountdedup cat store latest src/disk/p"));
    }

    [Fact]
    public void A_skipped_filesystem_is_named_but_never_overdue()
    {
        _shell.Run("mkdir -p src/home; echo a >src/f; mount -t tmpfs t src/home; echo b >src/home/f");

        JsonElement report = _shell.Json("mountdedup backup store src --one-file-system");

        JsonElement notice = Assert.Single(report.GetProperty("notices").EnumerateArray());
        Assert.EndsWith("src/home", notice.GetProperty("path").GetString(), StringComparison.Ordinal);
        string status = _shell.Run("mountdedup status store --max-age 1d");
        Assert.Contains("'src/home': It is another filesystem", status, StringComparison.Ordinal);
    }

    [Fact]
    public void A_folder_that_stays_unreadable_is_overdue_though_its_source_is_not()
    {
        _shell.Run("mkdir -p src/d; echo a | tee src/f src/d/f; chmod 0 src/d");
        _shell.Refuses($"{Unprivileged} mountdedup backup store src 2>&1 | grep -v Created >&2", "It is left out", 3);

        _shell.Refuses("mountdedup status store --max-age 1d", "'src/d' is overdue: no backup has read it.");

        _shell.Run("mountdedup backup store src; mountdedup status store --max-age 1d");
    }

    [Fact]
    public void The_status_names_a_bounded_number_of_unreadable_files_and_counts_the_rest()
    {
        _shell.Run("mkdir src; for i in {1..130}; do echo a >src/$i; done; mountdedup backup store src; chmod 0 src/*");

        ShellResult result = _shell.Try($"{Unprivileged} mountdedup backup store src");

        Assert.Equal((3, 130), (result.ExitCode, result.Errors.Split('\n').Length));
        Assert.Equal(101, Omitted().Length);
        Assert.Contains("30 more", Omitted()[^1].GetProperty("reason").GetString(), StringComparison.Ordinal);
    }

    [Fact]
    public void An_attribute_that_cannot_be_read_costs_no_content_and_keeps_its_earlier_value()
    {
        const string Calls = "getxattr,lgetxattr,fgetxattr";
        _shell.Run("mkdir -p src/d; echo old >src/d/f; setfattr -n user.x -v 1 src/d src/d/f");
        _shell.Run("mountdedup backup store src; echo new >src/d/f");

        ShellResult result = _shell.Try($"strace -f -o trace -e trace={Calls} -e inject={Calls}:error=EIO mountdedup backup store src");

        Assert.Equal(3, result.ExitCode);
        Assert.Equal(["src/d/f", "src/d"], Omitted().Select(each => each.GetProperty("path").GetString()));
        _shell.Run("mountdedup restore store 2 out");
        Assert.Equal("new\n1", _shell.Run("cat out/src/d/f; getfattr --only-values out/src/d/f"));
    }

    [Fact]
    public void Flags_that_are_not_stored_draw_one_notice()
    {
        _shell.Run("mkdir disk; mount -t tmpfs t disk; touch disk/{a,b,c}; chattr +i disk/a; chattr +a disk/b");

        JsonElement notice = Assert.Single(_shell.Json("mountdedup backup store disk").GetProperty("notices").EnumerateArray());

        Assert.Matches("disk/a.*chattr.*disk/b", notice.GetRawText());
    }

    [Fact]
    public void Sizes_past_64_bits_add_up_exactly()
    {
        const string Twenty = "23058430092136939520", Ten = "11529215046068469760";
        _shell.Run("mkdir disk; mount -t tmpfs t disk; truncate -s 1E disk/{10..29}");

        Assert.Equal(Twenty, _shell.Json("mountdedup backup store disk").GetProperty("bytes").GetRawText());
        _shell.Run("rm disk/1?; mountdedup backup store disk");

        JsonElement versions = _shell.Json("mountdedup versions store");
        Assert.Equal([Twenty, Ten], versions.EnumerateArray().Select(each => each.GetProperty("bytes").GetRawText()));
        Assert.Contains("34.6 EB", _shell.Run("mountdedup usage store"), StringComparison.Ordinal);
    }

    private JsonElement[] Omitted() =>
        [.. _shell.Json("mountdedup status store").GetProperty("sources")[0].GetProperty("omitted").EnumerateArray()];
}
