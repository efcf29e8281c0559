using System.Text.Json;
using MountDedup.Storage.Folders;

namespace MountDedup.Tests.Mounts;

public sealed class KeepDeletedTests : ShellTest
{
    // A moment means the whole of its second.
    private const string TwoVersions = """
        mountdedup init store; mountdedup settings store keep-deleted=7d
        mkdir src; noise 1 2000000 >src/first; cp -a src monday; mountdedup backup store src
        rm src/first; noise 2 300000 >src/second; mountdedup backup store src
        date +%FT%T >then; sleep 1
        """;

    [Fact]
    public void Every_reader_opens_the_past_with_the_password_of_that_time_and_leaves_no_trace()
    {
        Shell.Run($$"""
            export MOUNTDEDUP_PASSWORD=old; echo new >new
            {{TwoVersions}}
            mountdedup forget store 1; mountdedup password store --new-password-file new
            past() { mountdedup "$@" --as-of "$(cat then)"; }
            notes() { find .state .cache -type f ! -name '*.log' -exec sha1sum {} + | sort; }
            mkdir -p .cache; notes >before

            past restore store 1 out; same monday out/src
            past find store first | grep src/first
            past verify store
            past mount store drive --read-only; same monday drive/versions/"$(ls drive/versions | sed -n 1p)"/src
            fails mountdedup restore drive latest wrong 2>said; grep -e "--as-of $(cat then)+00:00" said
            past cat drive 1 src/first | cmp - monday/first
            down
            notes | diff before -
            past copy store replica; mountdedup cat replica 1 src/first | cmp - monday/first

            fails mountdedup versions store
            fails mountdedup cat store 1 src/first --password-file new
            """);
    }

    [Fact]
    public void Damage_in_the_past_is_named_and_changes_nothing() => Shell.Run($$"""
        {{TwoVersions}}
        pack=$(largest_pack); mountdedup forget store 1
        flip store/kept/*/*_Deleted_*"${pack##*/}"
        describe store >before
        fails mountdedup verify store --as-of "$(cat then)" 2>said
        grep 'nothing is mended' said
        describe store | diff before -
        mountdedup verify store
        """);

    [Fact]
    public void Room_that_is_still_kept_does_not_count_as_freed()
    {
        Shell.Run("""
            mountdedup init store; mountdedup settings store keep-deleted=7d
            mkdir src; noise 1 705000 >src/stays; noise 2 195000 >src/goes; mountdedup backup store src
            rm src/goes; mountdedup backup store src; mountdedup forget store 1
            """);

        JsonElement report = Shell.Json("mountdedup arrange store --full");

        Assert.Equal(0, report.GetProperty("freedBytes").GetInt64());
        Assert.InRange(report.GetProperty("freedLaterBytes").GetInt64(), 150_000, long.MaxValue);
    }

    [Fact]
    public void Rules_for_the_drive_leave_the_versions_of_backups_alone()
    {
        Shell.Run("""
            for day in 1 2; do echo $day >f; mountdedup backup store f; done
            up; for day in 3 4; do echo $day >drive/staging/note; commit; done; down
            """);

        JsonElement report = Shell.Json("mountdedup forget store --keep-last 1 --drive");

        Assert.Equal([3], report.GetProperty("versions").EnumerateArray().Select(number => number.GetInt32()));
    }

    [Fact]
    public void Unforget_does_not_remove_a_version_whose_time_is_up()
    {
        Shell.Run($"{TwoVersions}\nmountdedup forget store 1");
        KeptTime.LetPass(Shell["store"], TimeSpan.FromDays(8));

        Shell.Refuses("mountdedup unforget store 1", "The time is up for 1 version (1)");

        Shell.Run("""
            test "$(mountdedup versions store --forgotten --json 2>said)" = []
            mountdedup restore store 1 out --as-of "$(grep -oE '[0-9-]{10}T[0-9:]{8}' said)"; same monday out/src
            """);
    }

    [Fact]
    public void A_store_that_was_deleted_is_not_taken_for_a_wrong_path()
    {
        Shell.Run(TwoVersions);
        var objects = new FolderObjectStore(Shell["store"]);

        foreach (string name in objects.List("").Where(Keeper.IsKept)) { objects.Delete(name); }

        Shell.Refuses("mountdedup versions store", "can read it with --as-of");
        Shell.Refuses("mountdedup versions store --forgotten --as-of 2020-01-01", "not both", exitCode: 2);
        Shell.Refuses("mountdedup backup store src", "can read it with --as-of");
        Shell.Run("mountdedup restore store 1 out --as-of $(cat then); same monday out/src");
    }

    [Fact]
    public void Forget_and_usage_say_what_is_held_and_a_purge_frees_what_it_forecasts()
    {
        Shell.Run(TwoVersions);

        JsonElement forgotten = Shell.Json("mountdedup forget store 1");
        JsonElement held = Shell.Json("mountdedup usage store").GetProperty("held");
        long forecast = Shell.Json("mountdedup forget store --purge --dry-run").GetProperty("freedBytes").GetInt64();
        long freed = Shell.Json("mountdedup forget store --purge").GetProperty("freedBytes").GetInt64();

        Assert.Equal(0, forgotten.GetProperty("freedBytes").GetInt64());
        Assert.InRange(forgotten.GetProperty("freedLaterBytes").GetInt64(), 2_000_000, held.GetProperty("bytes").GetInt64());
        Assert.InRange((held.GetProperty("until").GetDateTimeOffset() - DateTimeOffset.Now).TotalDays, 6.9, 7.1);
        Assert.InRange(freed, forecast - 50_000, forecast + 50_000);
        Assert.InRange(int.Parse(Shell.Run("store_bytes"), null), 300_000, 1_000_000);
        Shell.Refuses("mountdedup versions store --as-of $(cat then)", "It has every moment from");
    }

    [Theory]
    [InlineData("")]
    [InlineData("up")]
    public void Erase_leaves_no_byte_among_what_is_kept_and_keeping_goes_on(string mountFirst)
    {
        Shell.Run($"""
            mkdir src; noise 1 3000 | tr -d '\0\n' >src/secret; echo other >src/other; mountdedup backup store src
            {mountFirst}
            mountdedup settings store keep-deleted=7d
            echo more >src/more; mountdedup backup store src; mountdedup forget store 1; mountdedup arrange store --full
            head -c 1000 src/secret | tail -c 40 >sample
            fails mountdedup erase store src/typo
            grep -rqFf sample store/kept

            mountdedup erase store src/secret --dry-run 2>&1 | grep 'no longer bring back 1 version (1)'
            grep -rqFf sample store/kept
            mountdedup erase store src/secret >said 2>&1
            sed -n 1p said | grep 'no longer bring back 1 version (1)'

            fails grep -rqFf sample store
            mountdedup settings store | grep -x keep-deleted=7d
            test -e store/kept/ledger
            """);
    }

    [Theory]
    [InlineData("0", false)]
    [InlineData("7d", true)]
    public void A_pack_with_a_fifth_to_free_is_left_alone_where_rewriting_it_would_take_room(string time, bool isLeft)
    {
        Shell.Run($"""
            mountdedup init store; mountdedup settings store keep-deleted={time}
            mkdir src; noise 1 705000 >src/stays; noise 2 195000 >src/goes; mountdedup backup store src
            largest_pack >first; rm src/goes; mountdedup backup store src
            """);

        JsonElement forgotten = Shell.Json("mountdedup forget store 1");

        Assert.Equal(isLeft, forgotten.GetProperty("heldInMixedPacksBytes").GetInt64() > 150_000);
        Assert.Equal(isLeft, File.Exists(Shell[Shell.Run("cat first")]));
    }

    [Fact]
    public void A_writer_takes_up_keeping_again_and_only_the_setting_ends_it() => Shell.Run($"""
        {TwoVersions}
        rm -r store/kept
        mountdedup forget store 1
        test -n "$(find store/kept -size +100k)"

        mountdedup settings store keep-deleted=0 2>&1 | grep 'is kept until'
        mountdedup forget store --purge
        test ! -e store/kept
        """);

    [Fact]
    public void A_full_disk_names_the_purge_which_then_makes_room()
    {
        using var shell = new Scratch { AsRoot = true };
        shell.Run("""
            mkdir store; mount -t tmpfs -o size=32m none store; mountdedup init store; mountdedup settings store keep-deleted=7d parity=off
            noise 1 18000000 >f; mountdedup backup store f; echo small >f; mountdedup backup store f; mountdedup forget store 1
            noise 2 18000000 >f
            """);

        shell.Refuses("mountdedup backup store f", "'mountdedup forget --purge' frees that room");

        shell.Run("""
            fails cp /dev/zero store/filler
            mountdedup forget store --purge; rm store/filler; mountdedup backup store f; mountdedup verify store
            """);
    }

    [Theory]
    [InlineData("forget store 1 --as-of 2026-01-01", "The past cannot be changed", 2)]
    [InlineData("mount store drive --as-of 2026-01-01", "The past cannot be changed", 2)]
    [InlineData("settings store parity=on --as-of=2026-01-01", "The past cannot be changed", 2)]
    [InlineData("forget store 1 --drive", "--drive goes with keep rules", 2)]
    [InlineData("ls store 1 --as-of soon", "is not a date or time", 2)]
    [InlineData("settings store keep-deleted=30", "Write it like keep-deleted=30d", 2)]
    [InlineData("versions store --as-of 2026-01-01", "is not a MountDedup store", 1)]
    [InlineData("init store; mountdedup versions store --as-of 2026-01-01", "does not keep what is deleted", 1)]
    public void A_doubtful_request_is_refused(string arguments, string words, int exitCode) =>
        Shell.Refuses($"mountdedup {arguments}", words, exitCode);
}
