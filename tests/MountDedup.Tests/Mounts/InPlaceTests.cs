using System.Text.Json;

namespace MountDedup.Tests.Mounts;

/// <summary><c>diff --live</c>, and <c>restore</c> in place or with deletions.</summary>
public sealed class InPlaceTests : ShellTest
{
    private const string PutBack = "mountdedup restore store 1 --in-place --overwrite --delete";

    [Theory]
    [InlineData(":")]
    [InlineData("up")]
    public void Ransomware_is_undone_and_all_that_is_replaced_is_saved_whatever_the_ignore_files_now_say(string mount)
    {
        Shell.Run($$"""
            mkdir -p docs/{sub,build,venv,pics} outside; echo precious >outside/c
            cd docs; echo build/ >.gitignore; echo '*' >venv/.gitignore
            for name in a b same sub/c build/x venv/lib pics/p file; do echo $name >$name; done; ln a twin
            cd ..; mountdedup backup store docs --ignore-files .gitignore; cp -a docs good; {{mount}}
            cd docs; mv b b.locked; echo '*.locked' >.gitignore; echo SAME >same; touch -r ../good/same same; echo locked >a
            rm -r sub; ln -s ../outside sub; ln -s ../outside planted
            rm file; mkdir -p file/deep note; echo pay | tee file/deep/f note/read
            chmod 555 note; cp -a . ../bad
            """);

        string rehearsal = Shell.Run($"{PutBack} --dry-run | head -n -1 | xargs; same bad docs");
        JsonElement report = Shell.Json(PutBack);

        Assert.Equal(
            "modified docs/.gitignore modified docs/a added docs/b removed docs/b.locked modified docs/file removed docs/file/deep " +
            "removed docs/file/deep/f removed docs/note removed docs/note/read removed docs/planted modified docs/same modified docs/sub " +
            "added docs/sub/c modified docs/twin",
            rehearsal);
        Assert.Equal((2, 6), (report.GetProperty("savedAs").GetInt32(), report.GetProperty("deleted").GetInt32()));
        Assert.Equal("precious", Shell.Run("same good docs; cat outside/*"));
        Shell.Run("mountdedup restore store 2 saved; rm -r bad/{build,venv/*,venv/.gitignore}; diff -r --no-dereference bad saved/docs");
    }

    [Fact]
    public void Deleting_spares_what_the_versions_backup_left_out_in_any_way()
    {
        Shell.Run("""
            mkdir -p docs/{cache,marked,sub}; cd docs; touch a old.tmp old.BAK by-variable erased cache/c marked/{.skip,m} sub/old.o
            echo 'Signature: 8a477f597d28d172789f06886806bc55' >cache/CACHEDIR.TAG; echo '*.o' >sub/.ignore; truncate -s 2k shrinks
            cd ..; echo '$WORD' >list
            WORD=by-variable mountdedup backup store docs --exclude '*.tmp' --iexclude '*.bak' --exclude-from list --exclude-caches \
                --exclude-if-present .skip --ignore-files .ignore --exclude-larger-than 1k
            mountdedup erase store docs/erased; rm list docs/{cache/CACHEDIR.TAG,marked/.skip,sub/.ignore}; mountdedup backup store docs
            cd docs; : >shrinks; truncate -s 2k new-large; mkdir -p new/project; echo out >new/project/.ignore
            touch extra new.tmp cache/new sub/{new.o,extra} new/{extra,project/{out,extra}}
            """);

        Shell.Run("mkdir target; cp -a docs target; touch target/beside; mountdedup restore store 1 target --delete");
        Shell.Run($"{PutBack}; {PutBack}");

        const string Left = "a by-variable cache/CACHEDIR.TAG cache/c cache/new erased marked/.skip marked/m new-large new.tmp " +
            "new/project/.ignore new/project/out old.BAK old.tmp shrinks sub/.ignore sub/new.o sub/old.o";
        Assert.Equal((Left, Left), (FilesIn("docs"), FilesIn("target/docs")));
        Assert.True(File.Exists(Shell["target/beside"]));
    }

    [Fact]
    public void Erasing_an_ignore_file_takes_its_text_out_of_the_record_and_still_spares_what_it_excluded()
    {
        Shell.Run("mkdir docs; echo secret >docs/.ignore; touch docs/{a,secret}; mountdedup backup store docs --ignore-files .ignore");

        Shell.Run($"mountdedup erase store docs/.ignore; {PutBack}");

        Assert.Equal(".ignore a secret", FilesIn("docs"));
        Assert.Equal("added docs/.ignore added docs/secret", Shell.Run("mountdedup diff store 1 --live | xargs"));
    }

    [Fact]
    public void A_live_diff_goes_by_the_last_excludes_and_by_content()
    {
        Shell.Run("""
            mkdir -p docs/{sub,gone}; cd docs; echo one | tee edited touched sub/kept gone/f; cd ..; mountdedup backup store docs
            mountdedup backup store docs --exclude '*.tmp'; cd docs; cp -p edited ../time; echo two >edited; touch -r ../time edited
            touch -d 2001-01-01 touched; rm -r gone; touch a.tmp sub/new
            """);

        Assert.Equal(
            "modified docs/edited removed docs/gone removed docs/gone/f added docs/sub/new metadata docs/touched",
            Shell.Run("mountdedup diff store 1 --live | xargs"));
        Assert.Equal("added docs/sub/new", Shell.Run("mountdedup diff store 1 --live --path docs/sub/new | xargs"));
        Assert.Equal("removed docs/gone removed docs/gone/f", Shell.Run("mountdedup diff store 1 --live --path 'g*e' | xargs"));
        Shell.Refuses("mountdedup diff store 1 --live --path docs/typo", "has no 'docs/typo'");
    }

    [Fact]
    public void Paths_may_repeat_or_be_patterns_and_one_that_the_version_has_is_no_pattern()
    {
        Shell.Run("mkdir -p docs/{a,b,c}; touch docs/{a,b}/{1.jpg,2.txt} docs/c/{'[x]',x}; mountdedup backup store docs; rm -r docs");

        Shell.Run("mountdedup restore store 1 --in-place --path '*.jpg' --path 'docs/c/[x]'");
        Shell.Run("mountdedup restore store 1 out --path docs/a --path docs/a/1.jpg --path 'b/*.txt'");

        Assert.Equal("a/1.jpg b/1.jpg c/[x]", FilesIn("docs"));
        Assert.Equal("a/1.jpg a/2.txt b/2.txt", FilesIn("out/docs"));
        Shell.Refuses("mountdedup restore store 1 out --path '*.png'", "no path that matches");
    }

    [Fact]
    public void Only_what_is_replaced_is_saved_and_running_it_again_does_not_undo_it()
    {
        const string Restore = "mountdedup restore store latest --in-place --path docs/a --path note";
        const string LastSuccess = "mountdedup status store --json | grep -o '\"lastSuccess\":\"[^\"]*'";
        Shell.Run("mkdir docs; echo good | tee docs/{a,b} note; mountdedup backup store docs note; echo bad | tee docs/{a,b,new} note");
        string success = Shell.Run(LastSuccess);

        Assert.Equal(3, Shell.Try(Restore).ExitCode);
        Shell.Run($"{Restore} --overwrite; {Restore} --overwrite");

        Assert.Equal("good bad good", Shell.Run("cat docs/{a,b} note | xargs"));
        Assert.Equal(2, Shell.Json("mountdedup versions store").GetArrayLength());
        Assert.Equal("bad good bad", Shell.Run("mountdedup restore store 2 out >/dev/null; cat out/docs/* out/note | xargs"));
        Assert.Equal(success, Shell.Run(LastSuccess));
        Assert.Equal("a b new", Shell.Run("mountdedup restore store 2 --in-place --overwrite --delete >/dev/null; ls docs | xargs"));
    }

    [Fact]
    public void Undoing_a_restore_sets_back_nothing_that_it_did_not_touch()
    {
        Shell.Run("""
            mkdir -p docs/sub pics; echo old | tee docs/{a,b,gone,sub/c} pics/p; mountdedup backup store docs pics
            rm docs/gone; echo new | tee docs/{a,b,later,sub/c} pics/{p,later}; mkdir before; cp -a docs pics before
            """);
        Shell.Run($"{PutBack} --path docs/a; mountdedup restore store 2 --in-place --overwrite --delete");

        Assert.Equal("", Shell.Run("diff -r before/docs docs; diff -r before/pics pics"));
    }

    [Fact]
    public void Keep_rules_take_neither_a_fresh_save_nor_the_backup_before_it_and_a_message_makes_no_save()
    {
        const string Forget = "mountdedup forget store --keep-last 1 --quiet; mountdedup versions store";
        Shell.Run($"mkdir docs; touch docs/a; mountdedup backup store docs; echo work >docs/new; {PutBack}");

        int atFirst = Shell.Json($"{Forget} --json").GetArrayLength();
        Shell.Run("for n in 1 2; do echo $n >docs/a; mountdedup backup store docs --message 'Before restoring version 1'; done");
        JsonElement later = Shell.Json($"{Forget} --json");

        Assert.Equal(2, atFirst);
        Assert.Equal([2, 4], later.EnumerateArray().Select(version => version.GetProperty("number").GetInt32()));
    }

    [Fact]
    public void Keep_rules_spare_what_a_restore_replaced_even_if_a_backup_had_it_already()
    {
        Shell.Run("mkdir docs; touch docs/a; mountdedup backup store docs; echo work >docs/new; mountdedup backup store docs");

        Shell.Run($"{PutBack}; test ! -e docs/new; mountdedup backup store docs; mountdedup forget store --keep-last 1");

        Assert.Equal("work", Shell.Run("mountdedup cat store 3 docs/new"));
    }

    [Fact]
    public void A_version_that_has_lost_entries_deletes_nothing()
    {
        Shell.Run("mkdir docs; touch docs/a; mountdedup backup store docs; mountdedup settings store parity=off");
        Assert.Equal(3, Shell.Try("rm -rf store/packs/* store/spare/packs; mountdedup repair store").ExitCode);

        Shell.Refuses(PutBack, "this may be their only copy");

        Assert.Equal("a", FilesIn("docs"));
    }

    [Theory]
    [InlineData(":")]
    [InlineData("up; touch docs/note")]
    public void A_source_that_has_been_put_back_raises_no_second_alarm(string meanwhile)
    {
        Shell.Run("mkdir docs; touch docs/{1..150}; mountdedup backup store docs; rm docs/*; touch docs/{1..150}.locked");
        Assert.Equal(3, Shell.Try("mountdedup backup store docs --alarm").ExitCode);

        Shell.Run($"{meanwhile}; {PutBack}");

        Assert.Equal(0, Shell.Json("mountdedup backup store docs --alarm").GetProperty("alarms").GetArrayLength());
    }

    [Fact]
    public void A_source_that_has_moved_unchanged_goes_back_to_its_new_place()
    {
        Shell.Run("mkdir old; touch old/a; mountdedup backup store old --as docs; mv old new; mountdedup backup store new --as docs");

        Shell.Run($"rm new/a; {PutBack}");

        Assert.Equal((true, false), (File.Exists(Shell["new/a"]), Path.Exists(Shell["old"])));
    }

    [Fact]
    public void What_cannot_be_saved_is_replaced_only_if_no_save_is_given()
    {
        Shell.Run("mkdir docs; echo good >docs/a; mountdedup backup store docs; echo bad >docs/a");
        const string Locked = $"flock store/lock {PutBack} --wait 0";

        Shell.Refuses(Locked, "--no-save");
        Assert.Equal("bad", Shell.Run("cat docs/a"));
        Assert.Equal("good", Shell.Run($"{Locked} --no-save >/dev/null; cat docs/a"));
    }

    [Fact]
    public void The_store_and_its_password_are_left_alone_inside_a_source()
    {
        Shell.Run("""
            mkdir -p home/moved; echo old >home/moved/config; mountdedup backup first home --password-file <(echo secret)
            rm -r home/moved; mv first home/moved; echo secret >home/key; touch home/extra
            """);

        ShellResult result = Shell.Try("mountdedup restore home/moved 1 --in-place --overwrite --delete --password-file home/key");

        Assert.Equal(3, result.ExitCode);
        Assert.Contains("'home/moved': It is the store", result.Errors);
        Assert.Equal("key moved", Shell.Run("mountdedup verify home/moved --password-file home/key >/dev/null; ls home | xargs"));
    }

    [Theory]
    [InlineData("mv home elsewhere; ln -s elsewhere home", "1 --in-place", "a link now leads")]
    [InlineData("touch home/docs/b; mountdedup backup store home", "2 --in-place", "both hold")]
    [InlineData("echo dump | mountdedup backup store --stdin dump", "2 --in-place --path dump", "No backup took it")]
    [InlineData("up; mkdir drive/staging/copied; down", "2 out --delete", "does not record what was excluded from 'copied'")]
    [InlineData("up; mv drive/staging/{docs,renamed}; down", "2 --in-place", "No backup took it")]
    public void What_has_no_sure_place_or_no_record_is_refused(string arrange, string arguments, string words)
    {
        Shell.Run($"mkdir -p home/docs; touch home/docs/a; mountdedup backup store home/docs; {arrange}; rm home/docs/a");

        Shell.Refuses($"mountdedup restore store {arguments}", words);

        Assert.False(Path.Exists(Shell["home/docs/a"]) || Path.Exists(Shell["out"]));
    }

    private string FilesIn(string folder) => Shell.Run($"find {folder} -type f -printf '%P\\n' | sort | xargs");
}
