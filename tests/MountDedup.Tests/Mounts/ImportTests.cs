using System.Text.Json;

namespace MountDedup.Tests.Mounts;

public sealed class ImportTests : ShellTest
{
    private const string ThreeYears = """
        for year in 2019 2020 2021; do mkdir -p old/$year; echo $year | tee old/$year/diary >old/$year/gone
        touch -d $year-06-01 old/$year; done
        mkdir home; echo today >home/diary

        """;

    private const string Python = """
        pack() { python3 -c "
        import io, sys, tarfile
        out = tarfile.open(sys.argv[1], 'w', format=tarfile.PAX_FORMAT)
        def add(name, data=b'', **more):
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            for key, value in more.items(): setattr(entry, key, value)
            out.addfile(entry, io.BytesIO(data))
        $2
        out.close()" "$1"; }

        """;

    [Fact]
    public void Old_snapshots_go_before_todays_backup_everywhere()
    {
        Shell.Run(ThreeYears + "mountdedup backup store home");

        Shell.Run("mountdedup import store folders old/* --as home");

        Assert.Equal([2, 3, 4, 1], Numbers());
        JsonElement status = Shell.Json("mountdedup status store --max-age 1h");
        Assert.Equal((1, "nothing"), (status.GetProperty("latest").GetInt32(), status.GetProperty("unversioned").GetString()));
        Assert.Equal(
            ["diary 2 False", "diary 3 False", "diary 4 False", "diary 1 False", "gone 2 True", "gone 3 True", "gone 4 True"],
            Shell.Json("mountdedup history store home").EnumerateArray()
                .Select(row => $"{row.GetProperty("path").GetString()![5..]} {row.GetProperty("first")} {row.GetProperty("deleted")}"));
        Assert.Equal("today\ntoday", Shell.Run("mountdedup copy store replica >/dev/null; mv store origin; mv replica store; " +
            "up; cat drive/{staging,latest}/home/diary; down; rm -r store; mv origin store"));
        Assert.Contains("Nothing has changed", Shell.Run("mountdedup backup store home"), StringComparison.Ordinal);
        Shell.Run("mountdedup forget store --keep-last 1");
        Assert.Equal([1], Numbers());
    }

    [Fact]
    public void A_content_that_an_import_has_too_is_dated_by_that_and_stays_deleted()
    {
        Shell.Run(ThreeYears + """
            echo 2020 >home/gone; mountdedup backup store home; rm home/gone; mountdedup backup store home
            mountdedup import store folders old/* --as home
            """);

        JsonElement rows = Shell.Json("mountdedup find store gone --deleted");

        Assert.Equal(
            ["3-3 2019", "4-1 2020", "5-5 2021"],
            rows.EnumerateArray().Select(row =>
                $"{row.GetProperty("first")}-{row.GetProperty("last")} {row.GetProperty("time").GetDateTimeOffset().Year}"));
    }

    [Fact]
    public void What_was_forgotten_comes_again_only_if_asked_for()
    {
        Shell.Run(ThreeYears + "mountdedup import store folders old/*; mountdedup forget store 2");

        JsonElement second = Shell.Json("mountdedup import store folders old/*");
        Shell.Run("mountdedup import store folders old/* --again");

        Assert.Equal((2, 1), (second.GetProperty("present").GetInt32(), second.GetProperty("forgotten").GetInt32()));
        Assert.Equal([1, 4, 3], Numbers());
    }

    [Fact]
    public void A_new_store_goes_on_from_the_last_snapshot()
    {
        Shell.Run(ThreeYears + "mountdedup import store folders old/* --as home; up");
        Assert.Equal("2021", Shell.Run("cat drive/staging/home/diary"));
        Shell.Refuses("mountdedup import store folders home", "Unmount");
        Shell.Run("down");

        JsonElement backup = Shell.Json("mountdedup backup store home");

        Assert.Equal((4, 1), (backup.GetProperty("number").GetInt32(), backup.GetProperty("removed").GetInt32()));
        Assert.Contains("continues the imported history", $"{backup.GetProperty("notices")}", StringComparison.Ordinal);
    }

    [Fact]
    public void What_a_tar_would_put_outside_its_tree_is_named_and_left_out()
    {
        Shell.Run(Python + """
            pack bad.tar "
            add('/absolute', b'1'); add('twice', b'old'); add('twice', b'new'); add('../above', b'2'); add('n' * 256)
            add('door', type=tarfile.SYMTYPE, linkname='$PWD'); add('door/through', b'3')
            add('stolen', type=tarfile.LNKTYPE, linkname='door/bad.tar')"
            """);

        ShellResult result = Shell.Try("mountdedup import store tar bad.tar --json");

        Assert.Equal(3, result.ExitCode);
        Assert.Equal(
            ["../above", new string('n', 256), "door/through", "stolen"],
            JsonElement.Parse(result.Output).GetProperty("problems").EnumerateArray().Select(each => each.GetProperty("path").GetString()));
        Assert.Equal("absolute\ndoor\ntwice\nnew", Shell.Run("mountdedup restore store 1 out >/dev/null; ls out/bad; cat out/bad/twice"));
        Shell.Refuses("mountdedup import store tar bad.tar", "Version 1 lacks some of it", exitCode: 3);
    }

    [Fact]
    public void A_damaged_tar_gets_no_version_and_the_others_go_on()
    {
        Shell.Run(Python + """
            mkdir home; noise 1 51200 >home/file; tar --format=posix -cf good.tar -C home file
            head -c 30000 good.tar >in-data.tar; head -c 1024 good.tar >after-header.tar; head -c $((1536 + 51200)) good.tar >no-end.tar
            gzip <good.tar >flipped.tar.gz; flip flipped.tar.gz; zstd -q <good.tar >flipped.tar.zst; flip flipped.tar.zst
            : >empty.tar; noise 2 5000 >noise.tar
            pack map.tar "add('f', b'9000000\n' + b'0\n0\n' * 3000000, pax_headers={'GNU.sparse.major': '1', 'GNU.sparse.minor': '0'})"
            """);

        ShellResult result = Shell.Try("mountdedup import store tar *.tar* --as home --json");

        Assert.Equal(1, result.ExitCode);
        Assert.Equal(8, JsonElement.Parse(result.Output).GetProperty("failures").GetArrayLength());
        Assert.Equal("tar good.tar", Shell.Json("mountdedup versions store").EnumerateArray().Single().GetProperty("message").GetString());
    }

    [Theory]
    [InlineData("tar .. ", "lies in it")]
    [InlineData("folders /etc/passwd", "it is no folder")]
    [InlineData("restic nowhere", "Cannot list the repository")]
    public void A_slip_creates_no_store(string arguments, string words)
    {
        Shell.Refuses($"setsid -w mountdedup import store {arguments}", words);

        Assert.False(Path.Exists(Shell["store"]));
    }

    private int[] Numbers() =>
        [.. Shell.Json("mountdedup versions store").EnumerateArray().Select(each => each.GetProperty("number").GetInt32())];
}
