using System.Text.Json;

namespace MountDedup.Tests.Mounts;

public sealed class DriveTests : ShellTest
{
    [Fact]
    public void A_real_tree_goes_in_by_cp_and_rsync_and_every_version_comes_back() => Assert.Equal("2", Shell.Run($"""
        cp -a '{Scratch.Repository}/src' tree; noise 1 5000000 >tree/large
        up; cp -a tree drive/staging; commit
        cp -a tree first; echo more >>tree/large; rm -r tree/MountDedup.Cli; mv tree/MountDedup.Fuse tree/moved
        rsync -a --delete --modify-window=-1 tree drive/staging; down
        up; same first drive/versions/1/tree; same tree drive/latest/tree; same tree drive/staging/tree
        mountdedup restore drive 1 out >/dev/null; same first out/tree
        mountdedup cat store latest tree/large | cmp - tree/large
        ls drive/versions | wc -l
        """));

    [Fact]
    public void A_version_appears_by_itself_and_latest_moves() => Assert.Equal("one\ntwo", Shell.Run("""
        mountdedup mount store drive --commit-after 0 >/dev/null
        test ! -e drive/latest; test ! -e drive/versions/1
        echo one >drive/staging/f; await test -e drive/latest; cat drive/latest/f
        echo two >drive/staging/f; await grep -q two drive/latest/f; cat drive/versions/2/f
        """));

    [Theory]
    [InlineData("echo x >drive/versions/1/f")]
    [InlineData("touch drive/versions/1/new")]
    [InlineData("rm drive/latest/f")]
    [InlineData("rm drive/latest")]
    [InlineData("chmod 600 drive/versions/1/f")]
    [InlineData("truncate -s 0 drive/versions/1/f")]
    [InlineData("setfattr -n user.a -v b drive/versions/1/f")]
    [InlineData("mkdir drive/new")]
    [InlineData("mkdir drive/.Trash-0")]
    [InlineData("rmdir drive/versions/1")]
    [InlineData("mv drive/staging drive/other")]
    public void Everything_outside_staging_is_read_only(string change)
    {
        Shell.Run("up; echo one >drive/staging/f; commit");
        Shell.Refuses(change, "Read-only file system");
    }

    [Fact]
    public void Commit_status_and_versions_report_in_json()
    {
        Shell.Run("up; printf 12345 >drive/staging/f");
        Assert.Equal("changes", Shell.Json("mountdedup status store").GetProperty("unversioned").GetString());
        Assert.Equal(1, Shell.Json("mountdedup commit drive -m 'naïve \"note\"'").GetProperty("number").GetInt32());
        Assert.Equal(JsonValueKind.Null, Shell.Json("mountdedup commit drive").GetProperty("number").ValueKind);
        Assert.Equal(0, Shell.Json("mountdedup status drive").GetProperty("pendingBytes").GetInt64());
        Assert.True(Shell.Json("mountdedup arrange drive --full").TryGetProperty("bytesRewritten", out _));
        JsonElement version = Assert.Single(Shell.Json("mountdedup versions store").EnumerateArray());
        Assert.Equal(
            ["1", "commit", "naïve \"note\"", "1", "5"],
            new[] { "number", "kind", "message", "files", "bytes" }.Select(name => version.GetProperty(name).ToString()));
        Assert.Equal(Shell.Run("ls drive/versions"), $"{version.GetProperty("time").GetDateTimeOffset():yyyy-MM-dd_HH-mm-ss}_v1");
        Assert.True(Shell.Json("down; mountdedup status store").GetProperty("safeToUnplug").GetBoolean());
    }

    [Fact]
    public void A_read_only_drive_sees_the_writers_new_versions()
    {
        Assert.Equal("two", Shell.Run("""
            up; echo one >drive/staging/f; commit
            mountdedup mount store viewer --read-only >/dev/null; cat viewer/latest/f >/dev/null
            echo two >drive/staging/f; commit; await grep -q two viewer/latest/f; cat viewer/versions/2/f
            """));
        Shell.Refuses("touch viewer/staging/g", "Read-only file system");
    }

    [Fact]
    public void A_read_only_drive_follows_staging_while_the_writer_reclaims()
    {
        Shell.Run("""
            mkdir -p tree/d; noise 1 3000000 >tree/d/unread; echo one >tree/d/read; echo x >tree/d/gone; ln -s one tree/d/link
            up; mountdedup backup store tree; mountdedup mount store viewer --read-only
            ls -l viewer/staging/tree/d; cat viewer/staging/tree/d/read; test ! -e viewer/staging/tree/d/new
            """);

        Shell.Run("""
            noise 2 2000000 >tree/d/unread; echo two >tree/d/read; rm tree/d/gone; echo x >tree/d/new; ln -sfn two tree/d/link
            mountdedup backup store tree; mountdedup forget store 1; mountdedup arrange store --full
            await test -e viewer/versions/2; await sh -c 'test "$(readlink viewer/staging/tree/d/link)" = two'
            """);

        Shell.Run("same tree viewer/staging/tree");
    }

    [Fact]
    public void Paths_with_spaces_commas_and_links_name_the_same_drive() => Assert.Equal("kept", Shell.Run("""
        mkdir 'a, b\c'; ln -s 'a, b\c' link
        mountdedup mount 'link/my store' 'a, b\c/ré drive' >/dev/null 2>&1
        echo kept >'link/ré drive/staging/@f'
        (cd 'link/ré drive/staging'; mountdedup commit . >/dev/null)
        mountdedup unmount 'link/ré drive/' >/dev/null
        mountdedup cat 'a, b\c/my store' 1 @f
        """));

    [Fact]
    public void Names_are_printed_as_text_and_any_name_can_be_asked_for()
    {
        Shell.Run("up; echo odd >drive/staging/$'\\xff\\e[31m\\n'; down");
        Assert.EndsWith(@"  \xff\x1b[31m\x0a", Shell.Run("mountdedup ls store 1"), StringComparison.Ordinal);
        Assert.Equal([0xff, .. "\e[31m\n"u8], Shell.Json("mountdedup ls store 1")[0].GetProperty("nameBase64").GetBytesFromBase64());
        Assert.Equal("odd", Shell.Run("mountdedup cat store 1 $'\\xff\\e[31m\\n'"));
    }

    [Fact]
    public void The_log_tells_of_mounts_and_versions() =>
        Assert.Matches("(?s)Mounted.*Made version 1.*Unmounted",
            Shell.Run("up; touch drive/staging/f; down; cat .state/mountdedup/logs/mount-*.log"));
}
