namespace MountDedup.Tests.Mounts;

/// <summary>Restoring in place with disks, other users, other machines and <c>/</c>.</summary>
public sealed class InPlaceRootTests : IDisposable
{
    private const string Unprivileged = "setpriv --bounding-set=-dac_override,-dac_read_search";
    private const string PutBack = "mountdedup restore store 1 --in-place --overwrite --delete";

    private readonly Scratch _shell = new() { AsRoot = true };

    public void Dispose() => _shell.Dispose();

    [Fact]
    public void What_the_backup_could_not_see_is_never_deleted()
    {
        _shell.Run("mkdir -p docs/{closed,other,later}; mount -t tmpfs t docs/other; touch docs/{a,secret,closed/f,other/f}");
        _shell.Run("chmod 0 docs/{closed,secret}");
        Assert.Equal(3, _shell.Try($"{Unprivileged} mountdedup backup store docs --one-file-system").ExitCode);
        _shell.Run("mkdir docs/new; mount -t tmpfs t docs/new; mount --bind docs/closed docs/later; touch docs/{extra,new/f}");

        _shell.Run(PutBack);

        Assert.Equal("a closed/f later/f new/f other/f secret", _shell.Run("find docs -type f -printf '%P\\n' | sort | xargs"));
    }

    [Fact]
    public void A_file_that_cannot_be_saved_stops_the_restore()
    {
        _shell.Run("mkdir docs; touch docs/a; mountdedup backup store docs; rm docs/a; touch docs/closed; chmod 0 docs/closed");

        _shell.Refuses($"{Unprivileged} {PutBack}", "docs/closed");

        Assert.Equal("closed", _shell.Run("ls docs"));
    }

    [Fact]
    public void Nothing_is_written_where_a_disk_is_away()
    {
        _shell.Run("""
            mkdir -p disk docs/inner; mount -t tmpfs t disk; mount -t tmpfs t docs/inner; mkdir disk/pics; touch disk/pics/p docs/inner/f
            mountdedup backup store docs disk/pics; umount disk docs/inner
            """);

        _shell.Refuses($"{PutBack} --path pics", "is away");
        _shell.Refuses($"{PutBack} --path docs", "is away", exitCode: 3);

        Assert.Equal("", _shell.Run("find disk docs/inner -mindepth 1"));
        _shell.Refuses($"mkdir disk/pics; touch disk/pics/stray; {PutBack} --path pics", "None is mounted there now", exitCode: 0);
    }

    [Fact]
    public void A_source_of_another_machine_is_refused()
    {
        _shell.Run("""
            mkdir mine theirs; touch {mine,theirs}/f; mountdedup backup store mine
            unshare --uts sh -c 'hostname elsewhere; mountdedup backup store theirs'; rm {mine,theirs}/f
            """);

        _shell.Refuses("mountdedup restore store 2 --in-place", "another machine, as elsewhere:");

        Assert.Equal("removed mine/f", _shell.Run("mountdedup diff store 2 --live | xargs"));
        Assert.Equal("mine/f", _shell.Run("mountdedup restore store 2 --in-place --path mine >/dev/null; find mine theirs -type f"));
    }

    [Fact]
    public void The_root_comes_back_as_the_root()
    {
        // The program runs only in a jail that sees the system's own folders read-only, and its store never leaves the jail.
        File.WriteAllText(_shell["jailed"], """
            program=$(readlink -f "$(command -v mountdedup)")
            mount -t tmpfs t jail; mkdir jail/{data,proc,tmp}; mount -t proc proc jail/proc
            borrow() { mkdir -p "jail/$2"; mount --bind -o ro "$1" "jail/$2"; }
            for name in usr bin lib lib64 etc dev; do
                if [ -L /$name ]; then cp -P /$name jail; elif [ -d /$name ]; then borrow /$name $name; fi
            done
            borrow "${program%/*}" program
            if command -v dotnet >/dev/null; then borrow "$(dirname "$(readlink -f "$(command -v dotnet)")")" dotnet; fi
            jailed() { DOTNET_ROOT=/dotnet XDG_STATE_HOME=/state XDG_CACHE_HOME=/tmp/cache chroot jail /program/mountdedup "$@" >&2; }
            echo good | tee jail/{data/a,top} >/dev/null
            jailed backup /store / --one-file-system --exclude /tmp
            echo bad | tee jail/{data/a,extra} >/dev/null; rm jail/top
            jailed restore /store 1 --in-place --overwrite --delete
            jailed verify /store
            test ! -e jail/extra; test ! -e jail/root; cat jail/{data/a,top}
            """);

        Assert.Equal("good\ngood", _shell.Run("mkdir jail; unshare --mount --propagation private bash -eu jailed"));
    }
}
