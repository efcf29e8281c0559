using System.Text.Json;

namespace MountDedup.Tests.Mounts;

/// <summary>What an unattended <c>backup</c> and <c>forget</c> meet: odd files, crashes, wrong clocks and unusual stores.</summary>
public sealed class NightlyJobTests : ShellTest
{
    [Theory]
    [InlineData("""echo a >$'\xfe'; echo b >$'\xff'; ln -s $'\xed\xa6\xf1' link; echo c >$'line\nbreak'""")]
    [InlineData("""echo a >$'caf\xc3\xa9'; echo b >$'cafe\xcc\x81'; noise 1 200 >xt_DSCP.h; noise 2 600 >xt_dscp.h""")]
    [InlineData("""for folder in 12:13:14 'notes ' CON; do mkdir "$folder"; echo "$folder" >"$folder/f"; done""")]
    [InlineData("""echo a >$(printf %0255d 1); echo b >$(printf '\xe5\xa0\xb1%.0s' {1..85})""")]
    [InlineData("touch -d @1600000000.123456789 a; mkdir d; touch -d 2020-01-01 d/f; touch -d 2010-01-01 d")]
    [InlineData("echo a >a; ln a b; cp -p a c; mkfifo p; ln p q; ln -s a s; ln -P s t; mkdir d; ln a d/e")]
    public void A_tree_survives_a_backup_a_mount_and_a_restore(string make) => Assert.Equal("", Shell.Run($"""
        mkdir src; (cd src; {make})
        (mountdedup backup store src; mountdedup restore store 1 out; mountdedup restore store 1 out --overwrite) >/dev/null
        up; rsync -aH --modify-window=-1 drive/versions/1/ copied
        for place in drive/versions/1 out copied; do same src $place/src; done
        rsync -aHni src/ drive/versions/1/src
        """));

    // Only tmpfs holds such times.
    [Fact]
    public void Extreme_times_are_exact()
    {
        using var root = new Scratch { AsRoot = true };
        Assert.Equal("-1 2147483648 253402300800 -9000000000000000000", root.Run("""
            mkdir disk; mount -t tmpfs -o noatime none disk; mkdir disk/src; cd disk/src
            touch -d @-1 a; touch -d @2147483648 b; python3 -c 'import os; open("c", "w"); os.utime("c", (-9 * 10**18, 253402300800))'
            cd ../..; (mountdedup backup store disk/src; mountdedup restore store 1 disk/out) >/dev/null; up
            echo $(stat -c %Y drive/latest/src/*) $(stat -c %X drive/latest/src/c)
            same disk/src drive/latest/src; same disk/src disk/out/src
            """));
    }

    [Fact]
    public void A_vast_sparse_file_is_not_read_through_and_comes_back_sparse()
    {
        Shell.Run("""
            truncate -s 4T f; for block in 0 $((1 << 29)); do noise 1 4096 | dd of=f bs=4096 seek=$block conv=notrunc status=none; done
            """);
        Assert.InRange(Figure("mountdedup backup store f", "bytesRead"), 8192, 1_000_000);
        Shell.Run("""
            test $(store_bytes) -lt 100000; mountdedup restore store 1 out; up; cp drive/latest/f copied
            for file in out/f copied; do
                cmp -n 8192 f $file; cmp -n 8192 -i $((1 << 41)) f $file
                test $(stat -c %s $file) = $((1 << 42)); test $(stat -c %b $file) -lt 2000
            done
            """);
    }

    [Fact]
    public void Identical_files_are_stored_once_and_each_shows_its_blocks_to_du_and_tar() => Assert.Equal("20480\n20480", Shell.Run("""
        no_parity; mkdir src out; noise 1 10485760 >src/a; cp src/a src/b; mountdedup backup store src >/dev/null
        test $(store_bytes) -lt 11000000
        up; tar --sparse -C drive/latest -cf - src | tar -C out -xf -; diff -r src out/src; stat -c %b drive/latest/src/*
        """));

    [Fact]
    public void A_file_that_vanishes_after_the_listing_draws_only_a_notice()
    {
        // The backup has listed the folder once it opens the FIFO, and comes to the large file only after that has ended.
        JsonElement report = Shell.Json("""
            mkdir src; mkfifo src/a; noise 1 2000000 >src/temporary
            (exec 3>src/a; rm src/temporary; echo a >&3) &
            mountdedup backup store src --read-special
            """);

        Assert.Empty(report.GetProperty("problems").EnumerateArray());
        Assert.Matches("src/temporary.*vanished", Assert.Single(report.GetProperty("notices").EnumerateArray()).GetRawText());
        Assert.Equal("a", Shell.Run("mountdedup restore store 1 out >/dev/null; ls out/src"));
    }

    [Theory]
    [InlineData("statx")]
    [InlineData("openat")]
    public void A_file_that_is_listed_but_cannot_be_found_keeps_its_earlier_content(string call)
    {
        Shell.Run("mkdir src; echo a >src/other; echo old >src/elusive; mountdedup backup store src; echo newer | tee src/*");

        ShellResult result = Shell.Try($"strace -f -o trace -P elusive -e trace={call} -e inject={call}:error=ENOENT mountdedup backup store src");

        Assert.Equal(3, result.ExitCode);
        Assert.Matches("src/elusive.*keeps its earlier content", result.Errors);
        Assert.Equal("old", Shell.Run("mountdedup cat store 2 src/elusive"));
    }

    [Fact]
    public void After_kill_9_there_is_no_half_version_and_the_next_backup_needs_no_unlocking_and_reuses_the_data()
    {
        // The pipe stays open and trickles until the store lists most data, so the kill lands in the middle however slow the machine is.
        Assert.Equal("[]", Shell.Run("""
            noise 1 20000000 >big; mountdedup init store >/dev/null; mkfifo pipe
            mountdedup backup store --stdin f <pipe & backup=$!
            exec 3>pipe; cat big >&3
            listed_bytes() { mountdedup usage store --json | sed 's/.*"storeBytes":\([0-9]*\).*/\1/'; }
            until [ "$(listed_bytes)" -gt 15000000 ]; do echo >&3; sleep 0.2; done
            kill -9 $backup; wait $backup || test $? = 137
            grep -q "process $backup " store/lock; sed -i "s/process $backup /process 1 /" store/lock
            mountdedup versions store --json
            """));
        Assert.InRange(Figure("mountdedup backup store --stdin f --wait 0 <big", "storedBytes"), 0, 6_000_000);
        Shell.Run("mountdedup cat store 1 f | cmp - big; mountdedup verify store");
    }

    [Fact]
    public void Keep_rules_choose_the_same_versions_in_any_zone_across_a_clock_change()
    {
        // London's clocks went forward on the 26th, so the last of these falls on the 28th there and on the 27th in UTC.
        Shell.Run("""
            for time in 25T00:30Z 25T23:30Z 26T00:30Z 26T23:30+01:00 27T00:30+01:00 27T23:30+01:00 28T00:30+01:00; do
                echo $time | mountdedup backup store --stdin f --time 2023-03-$time 2>&1
            done
            """);
        Assert.All(["UTC", "GMT0BST,M3.5.0/1,M10.5.0", "Europe/London", "Pacific/Auckland"], zone => Assert.Equal(
            "[1,3,5]", Shell.Json($"TZ={zone} mountdedup forget store --keep-daily 4 --dry-run").GetProperty("versions").GetRawText()));
    }

    [Fact]
    public void A_version_from_a_clock_that_ran_ahead_draws_a_warning_evicts_nothing_and_is_not_the_latest()
    {
        ShellResult result = Shell.Try("""
            for hours in -{228..12..24} +8760 -1; do
                echo $hours | mountdedup backup store --stdin f --time $(date -d "$hours hours" +%FT%TZ) >/dev/null 2>&1
            done
            mountdedup forget store --keep-within 7d >/dev/null
            mountdedup versions store | awk 'NR > 1 { print $1 }' | xargs; mountdedup cat store latest f; up; cat drive/latest/f
            """);
        Assert.Equal((0, "4 5 6 7 8 9 10 11 12\n-1\n-1"), (result.ExitCode, result.Output));
        Assert.Contains("Version 11 is dated in the future", result.Errors, StringComparison.Ordinal);
    }

    [Fact]
    public void A_store_inside_its_source_does_not_feed_on_itself() => Assert.Equal("data\nnight", Shell.Run("""
        mkdir src; noise 1 2000000 >src/data; mountdedup mount src/store src/mnt >/dev/null 2>&1
        for night in 1 2 3; do echo $night >src/night; mountdedup backup src/store src >/dev/null; done
        test $(du -sb src/store/packs | cut -f1) -lt 2100000; ls src/mnt/versions/3/src
        """));

    [Theory]
    [InlineData("mv disk/store away")]
    [InlineData("mv disk away")]
    public void A_store_whose_disk_is_missing_is_not_started_afresh(string unplug)
    {
        Shell.Refuses($"mkdir disk; touch f; mountdedup backup disk/store f &>/dev/null; {unplug}; mountdedup backup disk/store f", "Plug");
        Assert.False(Directory.Exists(Shell["disk/store"]));
    }

    [Fact]
    public void Three_copies_take_the_room_of_one_and_it_comes_back_when_they_are_forgotten()
    {
        long StoreBytesAfter(string script) => long.Parse(Shell.Run($"({script}) >/dev/null; store_bytes"), null);
        // Two packs of a megabyte are parity.
        Assert.InRange(
            StoreBytesAfter("mkdir src; noise 1 16000000 | tee src/a src/b >src/c; mountdedup backup store src"), 18_000_000, 18_500_000);
        Shell.Run("rm src/*; mountdedup backup store src --allow-empty");
        Assert.InRange(StoreBytesAfter("mountdedup forget store --keep-last 1 --purge"), 0, 50_000);
    }

    private long Figure(string command, string name) => Shell.Json(command).GetProperty(name).GetInt64();
}
