namespace MountDedup.Tests.Mounts;

public sealed class HistoryTests : ShellTest
{
    public HistoryTests() => Shell.Run("""
        mkdir docs; day=1
        for step in 'echo one >a.txt; echo x >A.TXT' 'echo two >a.txt; mkdir old; echo y >old/café.txt' 'echo one >a.txt; ln -s a.txt link' \
            'rm -r a.txt old; mkdir a.txt; echo inner >a.txt/b'; do
            (cd docs; eval "$step"); mountdedup backup store docs --time 2026-01-0$((day++))T12:00
        done
        """);

    [Theory]
    [InlineData("history store docs/a.txt", "docs/a.txt 1-3, docs/a.txt 2-2, docs/a.txt/b 4-4")]
    [InlineData("history store /docs/old/", "docs/old/café.txt 2-3")]
    [InlineData("find store '*.TXT'", "docs/A.TXT 1-4")]
    [InlineData("find store 'caf?.txt'", "docs/old/café.txt 2-3")]
    [InlineData("find store 'docs/l*'", "docs/link 3-4")]
    [InlineData("find store '*' --deleted", "docs/old 2-3, docs/old/café.txt 2-3")]
    [InlineData("find store 'nothing*'", "")]
    [InlineData("forget store 1 2 >/dev/null; mountdedup history store docs/a.txt", "docs/a.txt 3-3, docs/a.txt/b 4-4")]
    public void Each_distinct_content_gets_one_row(string command, string rows) => Assert.Equal(rows, string.Join(", ",
        Shell.Json($"mountdedup find store x >/dev/null; mountdedup {command}").EnumerateArray()
            .Select(row => $"{row.GetProperty("path")} {row.GetProperty("first")}-{row.GetProperty("last")}")));

    [Fact]
    public void A_path_that_no_version_has_is_an_error() => Shell.Refuses("mountdedup history store docs/none", "No kept version has");

    [Theory]
    [InlineData("up")]
    [InlineData("up --read-only")]
    [InlineData("export XDG_CACHE_HOME=/dev/null/cache; up")]
    public void The_drive_has_an_entry_for_each_content(string mount) => Assert.Equal("""
        docs/A.TXT/A.2026-01-01_12-00-00_v1.TXT:x
        docs/a.txt/a.2026-01-01_12-00-00_v1.txt:one
        docs/a.txt/a.2026-01-02_12-00-00_v2.txt:two
        docs/a.txt/b/b.2026-01-04_12-00-00_v4:inner
        docs/old/café.txt/café.2026-01-02_12-00-00_v2.txt:y
        a.txt
        """, Shell.Run($"{mount}; cd drive/history; grep -r . | sort; readlink docs/link/*; test -e .nomedia; test $(ls -A) = docs"));

    [Fact]
    public void The_drive_follows_new_and_forgotten_versions_at_once() => Assert.Equal("one\ninner\nnew", Shell.Run("""
        up; ls -lR drive/history >/dev/null; test ! -e drive/history/new; echo new >drive/staging/new; commit
        gone=$(ls drive/history/docs/a.txt/*_v2.txt); mountdedup forget drive 2 >/dev/null; test ! -e "$gone"
        mountdedup history drive new >/dev/null; cat drive/history/docs/a.txt/*.txt drive/history/docs/a.txt/b/* drive/history/new/*
        """));

    [Fact]
    public void Its_inode_numbers_are_its_own_and_the_same_at_every_mount() => Shell.Run("""
        up; find drive -printf '%i %p\n' >first; down; up; find drive -printf '%i %p\n' | cmp - first; test -z "$(cut -d' ' -f1 first | sort | uniq -d)"
        """);

    [Theory]
    [InlineData("touch drive/history/docs/new")]
    [InlineData("echo x >>drive/history/docs/A.TXT/A.2026-01-01_12-00-00_v1.TXT")]
    [InlineData("rm drive/history/docs/A.TXT/*")]
    public void It_refuses_changes(string change) => Shell.Refuses($"up; {change}", "Read-only file system");

    [Fact]
    public void A_deleted_file_comes_back_by_a_plain_copy_that_is_writable() => Assert.Equal("y\nmore", Shell.Run("""
        up; cp drive/history/docs/old/*/* drive/staging/back; echo more >>drive/staging/back; cat drive/staging/back
        """));

    [Fact]
    public void Moving_an_entry_into_staging_copies_it_and_leaves_it()
    {
        Shell.Refuses("up; mv drive/history/docs/A.TXT/* drive/staging/back", "Read-only file system");
        Assert.Equal("x\nx", Shell.Run("cat drive/staging/back drive/history/docs/A.TXT/*"));
    }

    [Fact]
    public void Staging_goes_on_while_many_requests_wait_for_the_catalog() => Assert.Equal("x", Shell.Run("""
        touch docs/f{1..40}; mountdedup backup store docs >/dev/null; up
        for i in {1..40}; do exec {folder}<drive/history/docs/f$i; folders+=($folder); done; exec 3<.cache/*/*/lock; flock 3
        for folder in ${folders[@]}; do stat /proc/self/fd/$folder/x 2>>errors 3<&- & done
        await sh -c 'test $(grep -o temporarily errors | wc -l) -ge 20'; echo x >drive/staging/new; exec 3<&-; wait; cat drive/staging/new
        """));

    [Fact]
    public void A_folder_of_many_names_lists_whole() => Assert.Equal("3000", Shell.Run("""
        (cd docs; mkdir many; seq -f 'many/a-rather-long-name-%g' 3000 | xargs touch); mountdedup backup store docs >/dev/null
        up; ls drive/history/docs/many | sort -u | wc -l
        """));
}
