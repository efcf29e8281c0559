using System.Text.Json;

namespace MountDedup.Tests.Mounts;

public sealed class EraseTests : ShellTest
{
    private const string NoTrace = """
        python3 -c 'import sys, pathlib; secrets = [open(name, "rb").read()[:40] for name in ("secret1", "secret2")] + [b"hush-hush"]
        sys.exit(any(secret in path.read_bytes() for top in ("store", ".cache") for path in pathlib.Path(top).rglob("*") if path.is_file() for secret in secrets))'
        """;

    public EraseTests() => Shell.Run($"""
        noise 1 300000 >secret1; noise 2 3000 >secret2; mkdir -p docs/hush-hush/inner; noise 3 200000 >docs/keep
        cp secret1 docs/hush-hush/inner/key; mountdedup backup store docs; cp secret2 docs/hush-hush/inner/key; mountdedup backup store docs
        mountdedup pin store 1; mountdedup find store key
        fails {NoTrace}
        """);

    [Theory]
    [InlineData(":")]
    [InlineData("up; cat drive/{staging,latest,versions/1}/docs/hush-hush/inner/key drive/history/docs/hush-hush/inner/key/* >/dev/null")]
    [InlineData("up; exec 3<drive/staging/docs/hush-hush/inner/key 4<drive/versions/1/docs/hush-hush/inner/key")]
    public void A_path_and_its_bytes_go_from_everywhere_and_all_else_stays(string before) => Assert.Equal("keep keep keep keep 2", Shell.Run($$"""
        {{before}}; mountdedup erase store docs/hush-hush >/dev/null
        {{NoTrace}}
        mountpoint -q drive || up
        for place in staging latest versions/1 history; do test ! -e drive/$place/docs/hush-hush; ls drive/$place/docs; done | xargs printf '%s '
        cmp docs/keep drive/versions/1/docs/keep; exec 3<&- 4<&-; down; mountdedup verify store >/dev/null; mountdedup versions store | tail -n +2 | wc -l
        """));

    [Fact]
    public void A_shell_inside_a_version_sees_the_rest_of_it_afterwards() => Assert.Equal("keep", Shell.Run("""
        up; top=$PWD; cd drive/versions/1/docs; ls -R >/dev/null; mountdedup erase $top/store docs/hush-hush >/dev/null; cmp keep $top/docs/keep; ls
        """));

    [Fact]
    public void The_name_of_a_whole_source_goes_from_the_log_too() => Shell.Run($"""
        mv docs/hush-hush .; mountdedup backup store docs hush-hush; mountdedup erase store hush-hush docs/hush-hush
        {NoTrace}
        """);

    [Fact]
    public void Paths_that_share_the_bytes_are_named_and_keep_them()
    {
        Shell.Run("cp secret1 docs/copy; ln docs/hush-hush/inner/key docs/twin; mountdedup backup store docs");
        JsonElement report = Shell.Json("mountdedup erase store docs/hush-hush/inner/key");
        Assert.Equal(["docs/copy", "docs/twin"],
            report.GetProperty("sharedWith").EnumerateArray().Select(each => $"{each.GetProperty("path")}"));
        Assert.Equal("1",
            Shell.Run("up; cmp secret1 drive/latest/docs/copy; cmp secret2 drive/latest/docs/twin; stat -c %h drive/latest/docs/twin"));
    }

    [Fact]
    public void A_dry_run_says_what_erasing_then_frees_and_writes_nothing()
    {
        string before = Shell.Run("ls -R store");
        JsonElement forecast = Shell.Json("mountdedup erase store docs/hush-hush --dry-run");
        Assert.Equal(before, Shell.Run("ls -R store"));
        Assert.Equal("[1,2]", forecast.GetProperty("versions").GetRawText());
        long freed = Shell.Json("mountdedup erase store docs/hush-hush").GetProperty("freedBytes").GetInt64();
        Assert.InRange(forecast.GetProperty("freedBytes").GetInt64(), Math.Max(300_000, freed - 5000), freed + 5000);
    }

    [Theory]
    [InlineData("mountdedup erase store docs/keep docs/typo", "has 'docs/typo', so nothing has changed", 1)]
    [InlineData("mountdedup erase store ''", "would be everything", 2)]
    [InlineData("mountdedup erase store docs/keep --dryrun", "Unknown option '--dryrun'", 2)]
    [InlineData("up; mountdedup backup store --stdin f -- sh -c 'mountdedup erase store docs/keep'", "A backup is running", 1)]
    public void A_doubtful_request_erases_nothing(string command, string words, int exitCode)
    {
        Shell.Refuses(command, words, exitCode);
        Shell.Run("mountdedup cat store 1 docs/keep | cmp - docs/keep");
    }

    [Fact]
    public void Bytes_that_a_program_still_holds_are_reported_and_a_purge_finishes_the_job()
    {
        Shell.Refuses("up; cd drive/staging/docs; exec 3<hush-hush/inner/key; rm -r hush-hush; mountdedup erase ../.. docs/hush-hush",
            "still be stored");
        Shell.Run($$"""
            is_purged() { mountdedup forget store --purge; {{NoTrace}}; }
            await is_purged
            """);
    }

    [Fact]
    public void Dead_bytes_that_stay_in_a_damaged_pack_are_reported() => Shell.Refuses("""
        no_parity; mkdir p; noise 5 3000 >p/a; noise 6 3000000 >p/large; mountdedup backup store p; echo new >p/a; mountdedup backup store p
        mountdedup forget store 3; flip $(largest_pack); mountdedup erase store p/a
        """, "A pack is damaged");

    [Fact]
    public void A_cache_that_cannot_be_deleted_is_named_and_does_not_keep_the_bytes_stored()
    {
        Shell.Refuses("for lock in .cache/*/*/lock; do rm $lock; mkdir $lock; done; mountdedup erase store docs/hush-hush",
            "Delete that folder yourself");
        Shell.Run($"rm -r .cache; {NoTrace}");
    }
}
