namespace MountDedup.Tests.Wine;

public sealed class WindowsCommandTests(WinePrefix wine) : WineTest(wine)
{
    [Fact]
    public void A_tree_from_Linux_is_restored_under_stand_ins_and_comes_back_as_it_was()
    {
        Shell.Run("""
            mkdir s; cd s; mkdir 12:13:14 'notes ' CON; for folder in *; do echo "in $folder" >"$folder/f"; done
            noise 1 200 >xt_DSCP.h; noise 2 600 >xt_dscp.h; echo raw >$'\xff'; echo é >'報告 é.txt'; echo long >$(printf %0255d 1)
            noise 3 3000000 >large; truncate -s 9000000 large; ln large linked; echo fixed >fixed; chmod 444 fixed; touch -d @1600000000.1234567 fixed
            deep=$(printf 'a folder with a long name/%.0s' {1..15}); mkdir -p "$deep"; echo deep >"$deep/f"
            cd ..; mountdedup backup store s 2>&1
            win restore store 1 out; win restore store 1 out; win restore store 1 out --overwrite
            """);
        Assert.Subset(
            Directory.GetFileSystemEntries(Shell["out/s"]).Select(path => Path.GetFileName(path)).ToHashSet(),
            new HashSet<string> { "12\uf03a13\uf03a14", "notes\uf020", "CO\uf04e", "xt_DSCP~cfe57d55.h", "xt_dscp~c0af31a3.h", "\uefff" });
        Assert.Equal("444 1600000000.123456700\n2", Shell.Run("""
            win backup other 'out\s' >/dev/null; mountdedup restore other 1 back >/dev/null; diff -r s back/s
            stat -c '%a %.9Y' back/s/fixed; stat -c %h back/s/linked
            """));
        Assert.Equal("in 12:13:14", Shell.Run(@"win cat other 1 's\12:13:14\f'"));
        Assert.Equal(0, Shell.Json(@"win backup other 'out\s\'").GetProperty("bytesRead").GetInt64());
    }

    [Fact]
    public void What_Windows_cannot_restore_is_named()
    {
        Shell.Run("mkdir s; echo kept >s/f; ln -s f s/link; mkfifo s/pipe; mountdedup backup store s 2>&1");
        ShellResult result = Shell.Try("win restore store 1 out");
        Assert.Equal(3, result.ExitCode);
        Assert.Matches("'s/link': .*symbolic link.*\n.*'s/pipe': .*left out", result.Errors);
        Assert.Equal("f", Shell.Run("ls -A out/s"));
    }

    [Fact]
    public void A_file_that_another_program_keeps_to_itself_is_named_and_keeps_its_earlier_content()
    {
        Shell.Run("mkdir s; echo first >s/held; echo one >s/free; win backup store s 2>&1; echo second >s/held; echo two >s/free");
        ShellResult result = Shell.Try("""
            mkfifo keys; wine "$HOLDER" 's\held' 's\free' <keys >holding 2>&1 &
            exec 3>keys; await grep -q held holding; win backup store s 3>&-
            """);
        Assert.Equal(3, result.ExitCode);
        Assert.Matches("s/held': .*It keeps its earlier content", result.Errors);
        Assert.Equal("first\ntwo", Shell.Run("mountdedup cat store 2 s/held; mountdedup cat store 2 s/free"));
    }

    [Fact]
    public void Commands_reach_a_mounted_store_through_its_pipe()
    {
        User.Mount();
        Assert.Equal("piped", Shell.Run("""
            mkdir s; noise 1 5000000 >s/f; echo skip >s/x.tmp
            { win backup store s --exclude 's\*.tmp'; echo piped | win backup M: --stdin dump; win backup store --stdin said -- cmd /c echo hi
              win pin store 2; win forget store 1; win erase store said; win arrange store --full; win verify store; } >/dev/null
            mountdedup cat store 2 s/f | cmp - s/f; mountdedup cat store 2 dump
            """));
        Assert.Equal(["f"], User.List("latest/s"));
        Assert.Equal(["dump", "s"], User.List("history"));
    }

    [Fact]
    public void An_encrypted_store_and_its_replica_cross_both_ways() => Assert.Equal("secret", Shell.Run("""
        mkdir s; echo secret >s/f; printf '\xef\xbb\xbfpässword\r\n' >password
        { MOUNTDEDUP_PASSWORD=pässword win backup store s; win copy store replica --password-file password; } >/dev/null 2>&1
        MOUNTDEDUP_PASSWORD=pässword mountdedup password replica --new-password-file <(echo new) >/dev/null
        win cat replica 1 s/f --password-command 'echo new'
        """));

    [Fact]
    public void Patterns_mean_what_they_mean_on_Linux()
    {
        Shell.Run("""
            mkdir -p s/a/b/c s/build; cd s; touch a/x.o a/b/y.o a/b/c/z.O build/é.o build/aab.abb .hidden 'a/[1].txt' a/1.txt; cd ..
            mountdedup backup store s
            """);

        string differing = Shell.Run("""
            for pattern in '*.o' '?.o' 'a/*.o' '/s/a/**/*.[oO]' 'a/**' 'b/' '[!a-x]*' '*ab*b' '[[]1].txt' '.*' 's/**c'; do
                mountdedup find store "$pattern" --json >linux; win find store "$pattern" --json | tr -d '\r' >windows
                cmp -s linux windows || echo "$pattern"
            done
            """);

        Assert.Equal("", differing);
        Shell.Refuses("win find store '['", "A [ has no ]");
    }

    [Fact]
    public void Mistakes_get_plain_errors()
    {
        Shell.Refuses(@"win backup store 'no\such'", @"Cannot back up 'no\such'");
        Shell.Refuses(@"win backup 'Q:\store' .", "does not exist");
        Shell.Refuses("win versions 'my store\" --json'", "quotation mark");
    }
}
