namespace MountDedup.Tests.Mounts;

/// <summary>What only root can set up. Run by another user, these go through sudo.</summary>
public sealed class RootTests : IDisposable
{
    // In a mount namespace of its own, with a device node of its own, so that the machine's stays as it is.
    private const string AsUser = """
        chmod 755 .; mkdir home dev; cp "$(command -v mountdedup)" home; chown -R 4242:4242 home
        as_user() {
            unshare --mount bash -euc '
                mount -t tmpfs none dev; mknod -m "$2" dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
                (cat /etc/passwd; echo tester:x:4242:4242::/:/bin/sh) >dev/passwd; mount --bind dev/passwd /etc/passwd; cd home
                setpriv --reuid 4242 --regid 4242 --clear-groups env PATH="$PWD:/usr/bin:/bin" XDG_STATE_HOME="$PWD/state" bash -euo pipefail -c "$1"' sh "$1" "${2:-666}"
        }
        """;

    private readonly Scratch _shell = new() { AsRoot = true };

    public void Dispose() => _shell.Dispose();

    [Fact]
    public void Owners_devices_and_capabilities_survive_the_round_trip() => _shell.Run("""
        mkdir tree; echo a >tree/ping; chown 4000000000:70000 tree/ping; setcap cap_net_raw+ep tree/ping; chmod 4755 tree/ping
        mknod tree/null c 1 3; mknod tree/disk b 259 70000; ln -s ping tree/link; chown -h 5:6 tree/link; setfattr -h -n trusted.a -v b tree/link
        up; cp -a tree drive/staging; down; up; mountdedup restore store 1 out
        same tree drive/latest/tree; same tree out/tree; mountdedup backup store tree --as direct; same tree drive/latest/direct; getcap out/tree/ping | grep -q cap_net_raw
        """);

    [Fact]
    public void Writing_or_giving_away_a_file_takes_its_privileges() => Assert.Equal("777\n777\n755", _shell.Run("""
        chmod 755 .; up --allow-other; cd drive/staging; touch a b c; chmod 6777 a b; chmod 6755 c; setcap cap_net_raw+ep a cap_net_raw+ep c
        setpriv --reuid 4242 --regid 4242 --clear-groups sh -c 'echo x >>a; truncate -s 5 b'; chown 1 c
        cd ../..; down; up; getcap drive/latest/*; stat -c %a drive/latest/*
        """));

    [Theory]
    [InlineData("", "denied denied denied denied")]
    [InlineData("--allow-other", "public denied granted denied")]
    public void Other_users_get_in_only_when_allowed_and_then_under_the_stored_permissions(string option, string outcome) => Assert.Equal(outcome, _shell.Run($"""
        chmod 755 .; cp "$(command -v mountdedup)" .; up {option}; for name in public private granted; do echo $name >drive/staging/$name; done
        chmod 600 drive/staging/private drive/staging/granted; setfacl -m u:4242:r drive/staging/granted; commit
        setpriv --reuid 4242 --regid 4242 --clear-groups sh -c '
            for name in public private granted; do cat drive/latest/$name || echo denied; done; ./mountdedup unmount drive || echo denied' 2>/dev/null | xargs
        """));

    [Fact]
    public void A_user_who_is_not_root_can_do_everything() => Assert.Equal("hello\n4242 500", _shell.Run(AsUser + """

        as_user '
            mountdedup mount store drive >/dev/null; mkdir drive/staging/d; echo hello >drive/staging/d/f; setfattr -n user.a -v b drive/staging/d/f
            chmod 400 drive/staging/d/f; chmod 500 drive/staging/d
            (cd drive/staging; mountdedup unmount .. 2>../../said || test $? = 1); grep -q "is busy" said
            mountdedup unmount drive >/dev/null
            for option in "" "" --overwrite; do mountdedup restore store 1 out $option >/dev/null; done
            cat out/d/f; stat -c "%u %a" out/d'
        """));

    [Fact]
    public void What_a_backup_may_not_read_is_named_and_keeps_its_earlier_content() => Assert.Equal("3 2\nold\nnew\nold", _shell.Run(AsUser + """

        as_user '
            mkdir -p src/d; for f in a b d/c; do echo old >src/$f; done; mountdedup backup store src >/dev/null 2>&1
            for f in a b d/c; do echo new >src/$f; done; chmod 0 src/a src/d
            mountdedup backup store src >/dev/null 2>said || echo $? $(grep -c "Permission denied" said)
            for f in a b d/c; do mountdedup cat store 2 src/$f; done'
        """));

    [Fact]
    public void A_backup_onto_a_full_disk_says_so_and_works_when_there_is_room()
    {
        _shell.Run("mkdir store; mount -t tmpfs -o size=64m none store; noise 1 20000000 >f; mountdedup backup store f; cp f old; noise 2 100000000 >f");
        _shell.Refuses("mountdedup backup store f", "No space left");
        _shell.Run("mount -o remount,size=256m store; mountdedup backup store f; mountdedup cat store 1 f | cmp - old; mountdedup cat store 2 f | cmp - f");
    }

    [Fact]
    public void A_user_who_may_not_open_the_fuse_device_is_told_so() =>
        _shell.Refuses(AsUser + "\nas_user 'mountdedup mount store drive' 600", "may not open /dev/fuse");

    [Fact]
    public void A_store_on_read_only_media_mounts_restores_and_verifies() => Assert.Equal("kept\nkept", _shell.Run("""
        up; echo kept >drive/staging/f; down; rm -r store/lock store/tmp; mount --bind -o ro store store
        up; cat drive/latest/f; mountdedup verify store >/dev/null; mountdedup restore store 1 out >/dev/null; cat out/f; down
        """));

    [Fact]
    public void A_full_disk_stops_the_copy_and_nothing_else()
    {
        _shell.Run("mkdir store; mount -t tmpfs -o size=64m none store; noise 1 20000000 >old; noise 2 100000000 >big; up; cp old drive/staging; commit");
        _shell.Refuses("cp big drive/staging", "No space left on device");
        _shell.Run("""
            cmp old drive/latest/old; sync drive/staging/big; rm drive/staging/big
            head -c 25000000 big | tr a b >drive/staging/fits; rm drive/staging/fits
            mount -o remount,size=256m store; cp big drive/staging; down
            mountdedup cat store latest big | cmp - big; mountdedup verify store
            """);
    }

    [Fact]
    public void With_no_byte_free_forgetting_still_frees_bytes_that_lie_among_live_ones() => _shell.Run("""
        mkdir disk; mount -t tmpfs -o size=100m none disk; ln -s disk/store store; mountdedup init disk/store; up
        for n in {1..40}; do noise $n 1000000 >drive/staging/$n; done; commit; rm drive/staging/*[13579]; commit; down
        fails cat /dev/zero >disk/filler
        mountdedup forget store 1; mountdedup forget store --purge; mountdedup verify store
        test $(($(stat -f -c '%a * %S' disk))) -gt 19000000
        """);

    [Fact]
    public void Inode_numbers_stay_when_the_kernel_has_forgotten_the_files()
    {
        const string Numbers = "find drive/staging drive/versions -printf '%i %p\\n'";
        _shell.Run("up; mkdir drive/staging/d; touch drive/staging/d/{1..100}; commit");
        string before = _shell.Run(Numbers);

        // Remounting drops the names that the kernel has cached.
        string remounted = _shell.Run($"mount -i -o remount drive; {Numbers}");
        string mountedAgain = _shell.Run($"down; up; {Numbers}");

        Assert.Equal(before, remounted);
        Assert.Equal(before, mountedAgain);
    }
}
