using MountDedup.Engine.Operations.Import;

namespace MountDedup.Tests.Mounts;

/// <summary>Each way in must keep all that a backup would. They run as root, for the owners and devices.</summary>
public sealed class ImportRouteTests : IDisposable
{
    private const string Setting = """
        export RESTIC_REPOSITORY=$PWD/repo RESTIC_PASSWORD=test BORG_REPO=$PWD/repo BORG_PASSPHRASE=test BORG_BASE_DIR=$PWD/borg
        mkdir -p tmp; export TMPDIR=$PWD/tmp
        has() { rm -rf out; mountdedup restore store "$1" out >/dev/null; test "$(ls out)" = "$2"; same "$3" "out/$2"; }

        """;

    private const string AwkwardTree = Setting + """
        mkdir -p home/folder/below; cd home
        for name in $'caf\xe9' $'caf\xc3\xa9' $'cafe\xcc\x81' $'line\nbreak' $'\x7fdel' "$(printf 'n%.0s' {1..255})" setid
        do echo "$name" >"$name"; done
        : >empty; noise 1 1500000 >large; ln large folder/below/link; ln -s $'../nowhere/\xff' dangling
        mkfifo pipe; mknod folder/device c 1 300; echo middle | dd of=sparse bs=1M seek=3 status=none; truncate -s 6M sparse
        chown 4000000000:70000 setid; chmod 6755 setid
        setfattr -n user.bytes -v 0x00ff0a3d large; setfattr -n user.empty folder; setfattr -n trusted.mark -v 1 pipe
        setfacl -m u:1234:rw,g::- empty; setfacl -d -m g:55:rx folder
        touch -d '2001-02-03 04:05:06.123456789' large; cd ..

        """;

    private readonly Scratch _shell = new() { AsRoot = true };

    public void Dispose() => _shell.Dispose();

    [Fact]
    public void Restic_snapshots_keep_everything_and_each_host_is_a_source()
    {
        string output = _shell.Run(AwkwardTree + """
            restic init -q; restic backup -q --host a --time '2019-06-01 12:00:00' "$PWD/home"; cp -a home first
            echo more >>home/large; restic backup -q --host b --time '2020-06-01 12:00:00' home

            mountdedup import store restic repo

            has 2019-12-31 a-home first; has 2020-12-31 b-home home
            test "$(stat -c %b out/b-home/sparse)" -lt 1000; test -z "$(find tmp -name 'mountdedup-import-*')"
            """);

        Assert.Contains("(1-2) of 'a-home'", output, StringComparison.Ordinal);
        Assert.Contains("The history took", output, StringComparison.Ordinal);
    }

    [Fact]
    public void A_restic_snapshot_that_cannot_be_loaded_is_named_and_made_up_times_are_not_trusted() => _shell.Run(Setting + """
        unset RESTIC_PASSWORD; export RESTIC_CACHE_DIR=$PWD/restic-cache
        dump() { echo $1 | restic --insecure-no-password --no-cache backup -q --stdin --time '2019-06-01 12:00:00'; }
        restic --insecure-no-password init -q; dump 0; lost=$(ls repo/snapshots); dump 1; dump 2; flip repo/snapshots/$lost

        fails setsid -w mountdedup import store restic repo 2>errors

        grep "Not imported: restic snapshot ${lost:0:8}" errors
        test "$({ mountdedup cat store 1 stdin; mountdedup cat store 2 stdin; } | sort | xargs)" = '1 2'
        """);

    [Fact]
    public void Where_restic_cannot_mount_its_export_is_read_and_the_loss_is_named()
    {
        using var shell = new Scratch();
        shell.Run("mkdir home; echo text >home/file; export RESTIC_PASSWORD=test; restic -r repo init -q; restic -r repo backup -q home");
        var restic = new PeerProgram(
            "restic", "restic", new Dictionary<string, string?> { ["RESTIC_PASSWORD"] = "test", ["RESTIC_CACHE_DIR"] = shell["cache"] });
        using var history = new ResticHistory(restic, shell["repo"], canMount: false);
        using var drive = new TestDrive(TestDrive.NewStore());

        ImportResult result = new Importer(drive.Writer, givenName: null, again: false).Run(history, new());

        Assert.Equal("text\n", drive.ReadText("versions/1/home/file"));
        Assert.Contains("fractions of seconds", result.Findings.Notices.Single().Text, StringComparison.Ordinal);
    }

    [Fact]
    public void Borg_archives_keep_everything_with_a_mount_and_without() => _shell.Run(AwkwardTree + """
        borg init -e repokey 2>/dev/null; borg create --timestamp 2019-06-01T12:00:00 '::{{odd}}' "$PWD/home"; cp -a home first

        TZ=Asia/Tokyo mountdedup import store borg repo 2>first-notices
        echo more >>home/large; borg create --timestamp 2020-06-01T12:00:00 ::second "$PWD/home"
        BORG_FUSE_IMPL=none mountdedup import store borg repo 2>notices

        has 1 home first; has 2 home home
        mountdedup versions store --json | grep -F '"2019-06-01T21:00:00+09:00"'
        fails grep 'cannot mount' first-notices; grep 'cannot mount' notices
        """);

    [Theory]
    [InlineData("")]
    [InlineData("-")]
    public void A_killed_import_leaves_no_mount_and_the_next_goes_on(string sign) => _shell.Run($"sign={sign}\n" + Setting + """
        mkdir home; borg init -e none; echo 1 >home/file; borg create ::1 home; echo 2 >home/file; borg create ::2 home

        # This borg kills the import, or all its own process group, as it starts to read the second archive from its mount.
        mkdir bin; cat >bin/borg <<END
        #!/bin/sh
        case "\$*" in *dump-archive*::2*) if grep -q "$PWD/tmp" /proc/mounts; then kill -9 $sign\$PPID; exit; fi;; esac
        exec $(command -v borg) "\$@"
        END
        chmod +x bin/borg; PATH=$PWD/bin:$PATH setsid -w mountdedup import store borg repo || test $? = 137

        is_clean() { test -z "$(find tmp -maxdepth 1 -name 'mountdedup-import-*')"; }; await is_clean
        test -n "$sign" || test ! -e repo/lock.roster
        mountdedup import store borg repo --json | grep -F '"versions":[2]' | grep -F '"present":1'
        has latest home home
        """);

    [Fact]
    public void Tar_files_keep_everything_however_they_are_compressed() => _shell.Run(AwkwardTree + """
        touch -d '1960-01-01 00:00:00.25' home/setid
        pack() { tar --format=posix --sparse --acls --xattrs -caf "$@"; }
        pack home-1.tar home; pack home-2.tar.gz -C home .; pack home-3.tar.zst -P "$PWD/home"
        tar --format=posix --acls --xattrs --xattrs-exclude='system.*' -cf - home | xz -0 >home-4.tar.xz

        mountdedup import store tar home-*

        for version in 1 2 3 4; do has $version home home; done
        test "$(store_bytes)" -lt 6000000
        """);

    [Fact]
    public void Rotated_folders_are_known_again_and_their_shared_files_are_no_hard_links() => _shell.Run(AwkwardTree + """
        mkdir snapshots; cp -a home snapshots/daily.1; cp -al snapshots/daily.{1,0}; echo new >snapshots/daily.0/new
        touch -d 2020-01-01 snapshots/daily.1; touch -d 2020-01-02 snapshots/daily.0

        mountdedup import store folders snapshots/*
        mv snapshots/{daily.1,weekly.0}; mv snapshots/daily.{0,1}
        mountdedup import store folders snapshots/* --json | grep -F '"versions":[]'

        has 2020-01-01 snapshots home; test "$(mountdedup cat store latest snapshots/new)" = new
        """);
}
