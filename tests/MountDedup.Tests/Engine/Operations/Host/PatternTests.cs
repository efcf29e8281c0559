using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Tests.Engine.Operations.Host;

/// <summary>In the tables, | parts lines and paths.</summary>
public sealed class PatternTests
{
    [Theory]
    [InlineData("*.o", "a.o|x/.o|x.o/y", "a.O|a.oo")]
    [InlineData("build/*.o", "build/a.o|x/build/a.o", "build/x/a.o|rebuild/a.o")]
    [InlineData("a?b|c[!x]d", "a.b|aéb|a😀b|c.d", "a/b|c/d|ab|cxd")]
    [InlineData("**/cache*.dat", "cache.dat|x/cache1.dat", "cache/x.dat")]
    [InlineData("a/**/b", "a/b|a/x/y/b", "ab|a/xb")]
    [InlineData("a**b", "ab|a/x/b", "b/a")]
    [InlineData("a/**|b//**", "a/|a/x/y|b", "ab")]
    [InlineData("a/", "a/|x/a/b", "a|x/a")]
    [InlineData("/home/me/a|//home/./x/../me//b", "a|b", "x/a|x/b")]
    [InlineData("./a|./b/*.o", "a|b/c.o", "x/a|x/b/c.o")]
    [InlineData("[[:digit:]][^a-c][]x]", "1d]|2-x", "1ax|adx")]
    [InlineData("*.log|!keep.log", "a.log", "keep.log|x/keep.log")]
    [InlineData("!keep.log|*.log", "a.log|keep.log", "a")]
    [InlineData("*.log|!docs", "a.log", "docs/x/a.log")]
    [InlineData("a|!a/b", "a/b", "b")]
    [InlineData("/home/*/*|!/home/me|b", "b", "a")]
    [InlineData("home|me|/home|/home/*|/", "x/home", "a|x/a")]
    [InlineData("caf\u00e9|the\u0301?", "caf\u00e9|cafe\u0301|th\u00e9s|the\u0301e\u0301", "cafe|th\u00e9")]
    [InlineData("pp:/home/me/caf\u00e9|re:the\u0301$", "cafe\u0301|th\u00e9", "cafe")]
    [InlineData(@"AppData\Local\*.tmp|s\*.o", "AppData/Local/a.tmp|s/a.o", "AppData/a.tmp|a.o")]
    [InlineData(@"a\[1\]|\#*|\!x|\*|my\ file|\- y", "a[1]|#a#|!x|*|my file|- y", "a1|a|x")]
    [InlineData(@"*\?*", "why?|d/a?b", "a|d/ab|d/e/f")]
    [InlineData(@"*\\*|*\\a", @"a\b|d/\", "a|d/a|d/e/f")]
    [InlineData(@"sub/*\**|doc/a\*|*x\**", "sub/a*b|doc/a*|x*", "sub/a|sub/d/e|doc/a/b|x/a")]
    [InlineData(@"what\?|*\.bak|~\$*.doc", "what?|a.bak|~$a.doc", "what/a|a.doc")]
    [InlineData(@"node_modules\*|**\*.tmp|*\bin\*\*.pdb|out\", "node_modules/a|d/a.tmp|p/bin/x/a.pdb|out/a", "node_modules*|bin/a.pdb")]
    [InlineData(@"secrets\.env|id\.*", "secrets.env|secrets/.env|d/id.rsa|id/.key", "secrets|secretsXenv|id/key")]
    [InlineData(@"~\*.iso|$HOME\.ssh|Users\$USER", "a.iso|.ssh/id|Users/me", "d/a.iso|Usersme")]
    [InlineData("~/a|$HOME/b|${HOME}/c|/home/$USER/d", "a|b|c|d", "x/a|~/a")]
    [InlineData("$RECYCLE.BIN|$$USER|~$*.doc|${UNSET}", "$RECYCLE.BIN/x|$USER|~$a.doc|${UNSET}", ".BIN|a.doc")]
    [InlineData("$WILD|$BANG|fm:*/f$WILD|re:r$WILD", "[a]*|!a|f[a]*|r[a]*", "a|ab|fa|ra")]
    [InlineData("pp:~/a|sh:$HOME/b|re:^$HOME/c$", "a|b|c", "cc|x/a")]
    [InlineData(@"re:\$USER|re:\.tmp$|re:/$$x", "$USER|a.tmp|$x", "me|a.tmpl|x")]
    [InlineData(@"re:(?P<twice>[ab])(?P=twice)\_x{,2}\Z|re:/(?!keep)\w+\.log", "aa_|bb_xx|a.log", "ab_|aa_xxx|keep.log")]
    [InlineData("sh:**/*.{iso,{vm,v}dk}", "a.iso|a.vmdk|a.vdk", "a.img")]
    [InlineData("fm:*.log|!re:keep", "a.log", "keep.log")]
    [InlineData("R Projects|-x|+1|P drive|ab:c", "R Projects|-x|+1|P drive|ab:c", "x")]
    public void A_list_leaves_out_what_it_says(string list, string leftOut, string kept)
    {
        SourceExcludes excludes = PatternWalk.Read(list.Replace('|', '\n')).For("/home/me");

        Assert.DoesNotContain(leftOut.Split('|'), excludes.Keeps);
        Assert.All(kept.Split('|'), path => Assert.True(excludes.Keeps(path)));
    }

    [Theory]
    [InlineData(@"C:\Users\me\.ssh", "C:/Users/me")]
    [InlineData(@"c:/Users/*/.ssh", "C:/Users/me")]
    [InlineData(@"?:\Users\*\.ssh\", "D:/Users/me")]
    [InlineData(@"$PROFILE\.ssh", "C:/Users/me")]
    [InlineData(@".\.ssh", "C:/Users/me")]
    [InlineData(@"C:\.ssh", "C:/")]
    [InlineData(@"pp:C:\Users\me\.ssh", "C:/Users/me")]
    [InlineData(@"\\server\share\.ssh", "//server/share")]
    [InlineData("/.ssh", "/")]
    public void A_rooted_pattern_finds_its_source(string pattern, string source)
    {
        SourceExcludes excludes = PatternWalk.Read(pattern).For(source);

        Assert.False(excludes.Keeps(".ssh/id"));
        Assert.True(excludes.Keeps("other/.ssh/id"));
    }

    [Theory]
    [InlineData("/disk/tmp/real/key")]
    [InlineData("/home/me/link/key")]
    [InlineData("link/key")]
    [InlineData("./key")]
    [InlineData("../me/link/key")]
    [InlineData("pf:../me/link/key")]
    [InlineData("pp:/disk/tmp/real/key")]
    [InlineData("re:^home/me/link/key\nre:tmp\nfm:*/tmp/*\nsh:**/real")]
    public void A_pattern_matches_each_spelling_of_the_source(string list)
    {
        SourceExcludes excludes = PatternWalk.Read(list).For("/disk/tmp/real", "/home/me/link", "../me/link");

        Assert.False(excludes.Keeps("key"));
        Assert.True(excludes.Keeps("letter"));
    }

    [Theory]
    [InlineData("/home/me", true)]
    [InlineData("home", true)]
    [InlineData("pp:/home", false)]
    [InlineData("pf:/home/me", false)]
    [InlineData("re:me$", false)]
    public void A_line_that_matches_the_source_itself_is_named(string pattern, bool keepsContent)
    {
        SourceExcludes excludes = PatternWalk.Read($"*.o\n{pattern}").For("/home/me");

        Assert.Equal("list:2", excludes.MatchingSource?.Origin);
        Assert.Equal(keepsContent, excludes.Keeps("letter"));
    }

    [Fact]
    public void Rooted_patterns_outside_every_source_are_named()
    {
        string[] inside = ["*.o", "./a", "/home/*/a", "/etc/shadow", "/**/a", "sh:home/me/a", "fm:*.o", "re:^home"];
        string[] outside = ["/proc", "/home/you/a", "/.ssh", @"C:\Windows", "../a", "pp:/var", "sh:.cache", "re:^/home"];
        ExcludeList list = PatternWalk.Read(string.Join('\n', inside.Concat(outside)));

        IReadOnlyList<PatternLine> found = list.RootedOutside([list.For("/home/me"), list.For("/etc")]);

        Assert.Equal(outside, found.Select(line => Encoding.UTF8.GetString(line.Text)));
    }

    [Theory]
    [InlineData("a[b", "has no ]")]
    [InlineData("[z-a]", "backwards")]
    [InlineData("[[:word:]]", "no class")]
    [InlineData("re:(", "Not enough )")]
    [InlineData("!", "empty")]
    [InlineData("sh:", "empty")]
    [InlineData("$EMPTY/a", "EMPTY is empty")]
    [InlineData("- /home/me/.ssh", "--patterns-from")]
    [InlineData("+ docs", "--patterns-from")]
    [InlineData("! /proc", "--patterns-from")]
    [InlineData("-sh:**/a", "--patterns-from")]
    [InlineData("R /", "--patterns-from")]
    [InlineData("P sh", "--patterns-from")]
    [InlineData("a\0b\0", "not text")]
    public void A_bad_line_is_refused_with_its_place(string line, string cause)
    {
        var error = Assert.Throws<StoreException>(() => PatternWalk.Read($"# first\r\n\r\n{line}\r\n"));

        Assert.Contains("list:3", error.Message, StringComparison.Ordinal);
        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("/home/$LOGNAME/.ssh", "LOGNAME is not set")]
    [InlineData(@"%APPDATA%\keys", "Write $NAME")]
    [InlineData("re:x\n/home/*/.ssh", "Put fm: before it")]
    [InlineData("$RECYCLE.BIN\n*$py.class\n$Windows\n/home/*/.ssh", null)]
    [InlineData("re:x\n*.iso\n/var/tmp/*", null)]
    public void A_line_that_is_likely_misread_gets_a_notice(string list, string? words)
    {
        var notices = new List<string>();

        PatternWalk.Read(list, notices);

        if (words is null) { Assert.Empty(notices); }
        else { Assert.Contains(words, Assert.Single(notices), StringComparison.Ordinal); }
    }

    [Theory]
    [InlineData("utf-8", "\n")]
    [InlineData("utf-8", "\r")]
    [InlineData("utf-16", "\r\n")]
    [InlineData("utf-16BE", "\r\n")]
    public void A_list_reads_the_same_however_it_was_saved(string encoding, string lineEnd)
    {
        string text = "\ufeff# a\n\n \tvoilà\u00a0\n\ufeffb c \t".Replace("\n", lineEnd, StringComparison.Ordinal);

        SourceExcludes excludes = PatternWalk.Read(Encoding.GetEncoding(encoding).GetBytes(text)).For("/home/me");

        Assert.Equal("list:3", excludes.Excluding("voilà"u8, isFolder: false)?.Origin);
        Assert.Equal("list:4", excludes.Excluding("b c"u8, isFolder: false)?.Origin);
        Assert.True(excludes.Keeps("# a"));
    }

    [Fact]
    public void Bytes_that_are_not_UTF8_match_themselves()
    {
        var notices = new List<string>();

        SourceExcludes excludes = PatternWalk.Read(Encoding.Latin1.GetBytes("caf\u00e9\nx?\nre:y\u00e9$"), notices).For("/home/me");

        bool IsExcluded(string name) => excludes.Excluding(Encoding.Latin1.GetBytes(name), isFolder: false) is not null;
        Assert.All(["caf\u00e9", "x\u00ff", "y\u00e9"], name => Assert.True(IsExcluded(name)));
        Assert.All(["caf\u00e8", "x\u00ff\u00ff", "y\u00e8"], name => Assert.False(IsExcluded(name)));
        Assert.Contains("not UTF-8", Assert.Single(notices), StringComparison.Ordinal);
    }

    [Fact]
    public void Patterns_that_would_backtrack_for_ever_give_an_answer()
    {
        string stars = string.Concat(Enumerable.Repeat("*a", 40)), folders = string.Concat(Enumerable.Repeat("**/", 40));
        SourceExcludes excludes = PatternWalk.Read($"{stars}b\nfm:{stars}b\n{folders}b\nre:(a+)+b").For("/home/me");

        Assert.True(excludes.Keeps(string.Join('/', Enumerable.Repeat(new string('a', 80), 40))));
        Assert.False(excludes.Keeps(new string('a', 80) + 'b'));
    }

    [Fact]
    public void Threads_get_right_answers_while_the_automaton_outgrows_its_memory()
    {
        // A state for each way in which the last 20 letters can be.
        SourceExcludes excludes = PatternWalk.Read("*a" + new string('?', 19)).For("/home/me");

        Parallel.For(0, 4, seed =>
        {
            var random = new Random(seed);
            for (int count = 0; count < 500; count++)
            {
                string name = random.GetString("aé", 60);
                Assert.Equal(name[^20] != 'a', excludes.Keeps(name));
            }
        });
    }

    [Theory]
    [InlineData("docs", "docs|src/docs", "docs/a")]
    [InlineData("/docs/*", "docs/a", "docs|docs/a/b|src/docs/a")]
    [InlineData("docs/**", "docs/a|docs/a/b", "docs")]
    [InlineData("./a|./docs/b", "docs/a|docs/b", "docs/x/a")]
    [InlineData("!a", "docs/!a", "docs/a|docs/b")]
    [InlineData(@"re:^docs/.*\.o$", "docs/x/a.o", "src/a.o")]
    public void A_search_finds_only_the_paths_that_match(string patterns, string found, string others)
    {
        PathSearch[] searches = [.. patterns.Split('|').Select(pattern => new PathSearch(new(Encoding.UTF8.GetBytes(pattern), "GLOB")))];

        string[] matches = Array.FindAll($"{found}|{others}".Split('|'), path =>
            searches.Any(search => search.Matches(Encoding.UTF8.GetBytes(path), isFolder: true)));

        Assert.Equal(found.Split('|'), matches);
    }
}
