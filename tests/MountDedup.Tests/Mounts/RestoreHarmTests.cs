namespace MountDedup.Tests.Mounts;

/// <summary>What a restore does to that which is already in its target, and to who may read what.</summary>
public sealed class RestoreHarmTests : IDisposable
{
    private const string AsUser = """
        chmod 755 .; mkdir -p home; chown -R 4242 store home; cp -r "$(dirname "$(realpath "$(command -v mountdedup)")")" program
        export XDG_STATE_HOME="$PWD/home" XDG_CACHE_HOME="$PWD/home"
        as_user() { setpriv --reuid 4242 --regid 4242 --groups 4243 program/mountdedup "$@"; }

        """;

    private readonly Scratch _shell = new() { AsRoot = true };

    public RestoreHarmTests() => _shell.Run("""
        umask 022; mkdir -p src/docs/old; echo a >src/docs/a; echo b >src/docs/old/b; chmod 640 src/docs/a; touch -d 2010-01-01 src/docs
        mountdedup backup store src
        """);

    public void Dispose() => _shell.Dispose();

    [Fact]
    public void A_folder_that_is_there_keeps_its_attributes_and_is_named()
    {
        _shell.Run("chmod 700 src/docs; chown 12:34 src/docs; setfacl -m u:56:rx src/docs; getfacl -n src/docs >before; rm src/docs/a");

        string said = _shell.Run("mountdedup restore store 1 . 2>&1");

        Assert.Contains("'src/docs': The folder was already there, and is left with its own mode, owner, group, ACL.", said);
        Assert.Equal("a", _shell.Run("getfacl -n src/docs | cmp - before; cat src/docs/a"));
    }

    [Fact]
    public void Overwriting_mends_attributes_and_spares_the_other_names_of_a_file()
    {
        _shell.Run("""
            mkdir out; cp -a src out; cd out/src; ln docs/a ../../changed; ln docs/old/b ../../right
            chown 12 docs docs/a; chmod 777 docs docs/a; setfacl -m u:56:rwx -m d:u:56:rwx docs; setfattr -n user.x -v 1 docs docs/a
            """);

        _shell.Run("mountdedup restore store 1 out --overwrite");

        _shell.Run("test right -ef out/src/docs/old/b; rm right; same src out/src");
        Assert.Equal("777 12 1", _shell.Run("stat -c '%a %u %h' changed"));
    }

    [Fact]
    public void Overwriting_parts_two_files_that_the_target_has_joined()
    {
        _shell.Run("cp -p src/docs/a src/docs/copy; mountdedup backup store src; mkdir out; cp -a src out; ln -f out/src/docs/{a,copy}");

        _shell.Run("mountdedup restore store 2 out --overwrite");

        _shell.Run("same src out/src");
    }

    [Theory]
    [InlineData("renameat2", 1)]
    [InlineData("mkdirat", 3)]
    [InlineData("syncfs", 1)]
    public void A_killed_restore_is_finished_by_the_next_even_of_another_version(string call, int count)
    {
        ShellResult killed = _shell.Try($"strace -f -o /dev/null -e inject={call}:signal=KILL:when={count} mountdedup restore store 1 out");
        Assert.Equal(128 + 9, killed.ExitCode);
        _shell.Run("echo c >other; mountdedup backup store other");

        string said = _shell.Run("mountdedup restore store 2 out 2>&1 >/dev/null");

        Assert.Equal("", said);
        Assert.Equal("755\n755", _shell.Run("same src out/src; stat -c %a out out/src"));
    }

    [Theory]
    [InlineData("ln -s ../src out/src", "It is a link, which restore does not follow")]
    [InlineData("echo mine >out/src", "It is not a folder")]
    public void Nothing_above_a_path_is_replaced(string make, string words)
    {
        _shell.Run($"mkdir out; {make}; echo newer >src/docs/a; describe out >before");

        _shell.Refuses("mountdedup restore store 1 out --path src/docs/a --overwrite", words, exitCode: 3);

        Assert.Equal("newer", _shell.Run("describe out | cmp - before; cat src/docs/a"));
    }

    [Fact]
    public void The_advice_for_a_link_on_the_way_puts_the_file_back()
    {
        _shell.Run("mkdir home big; mv src big; ln -s ../big/src home/src; echo newer >big/src/docs/a");
        string said = _shell.Try("mountdedup restore store 1 home --path src/docs/a --overwrite").Errors;

        _shell.Run($"mountdedup restore store 1 '{said.Split('\'')[^2]}' --path src/docs/a --overwrite");

        Assert.Equal("a", _shell.Run("test -L home/src; cat home/src/docs/a"));
    }

    [Theory]
    [InlineData("out", "src")]
    [InlineData("out/src", "src")]
    [InlineData("out/src/docs", "src/docs")]
    public void A_default_ACL_and_a_group_are_not_inherited(string folder, string restored)
    {
        _shell.Run($"mkdir -p {folder}; chgrp 56 {folder}; chmod g+s {folder}; setfacl -d -m u:56:rwx {folder}");

        _shell.Run("mountdedup restore store 1 out");

        _shell.Run($"same {restored} out/{restored}");
    }

    [Fact]
    public void Nothing_is_open_to_others_while_it_is_written()
    {
        _shell.Run("chmod 755 .; mkdir -p out/src/docs; setfacl -R -m u:56:rwx -m d:u:56:rwx out");

        _shell.Try("strace -f -o /dev/null -e inject=fchown:signal=KILL:when=2 mountdedup restore store 1 out --path src/docs/old");
        _shell.Try("strace -f -o /dev/null -e inject=fremovexattr:signal=KILL mountdedup restore store 1 out --path src/docs/a");

        Assert.Equal("2", _shell.Run("ls -A out/src/docs | wc -l"));
        Assert.Equal("", _shell.Run("setpriv --reuid 56 --regid 56 --clear-groups find out/src/docs -mindepth 1 -maxdepth 1 -readable"));
    }

    [Fact]
    public void A_user_is_told_of_owners_and_gives_another_group_nothing()
    {
        _shell.Run("chgrp 4243 src/docs/old/b; chmod 660 src/docs/old/b; touch src/{1..20}; mountdedup backup store src");

        string said = _shell.Run(AsUser + "chgrp 56 home; chmod g+s home; as_user restore store 2 home 2>&1 >/dev/null");

        Assert.Matches("Only root can give back its owner and group.* The same goes for 23 more", said);
        Assert.Contains("'src/docs/old/b': Only root can give back its owner.", said);
        Assert.Equal(2, said.Split('\n').Length);
        Assert.Equal("600 4242\n660 4243", _shell.Run("stat -c '%a %g' home/src/docs/{a,old/b}"));
    }

    [Fact]
    public void A_user_gets_a_missing_file_back_into_a_read_only_folder()
    {
        _shell.Run("""
            chown -R 4242:4242 src; chmod 555 src/docs; mountdedup backup store src
            mkdir home; cp -a src home; rm home/src/docs/a
            """);

        _shell.Run(AsUser + "as_user restore store 2 home");

        _shell.Run("same src home/src");
    }

    [Fact]
    public void A_read_only_folder_above_a_path_is_named_as_the_cause()
    {
        _shell.Run("mkdir home; cp -a src home; echo newer >home/src/docs/a; chmod 555 home/src/docs");

        _shell.Refuses(AsUser + "as_user restore store 1 home --path src/docs/a --overwrite", "is read-only (mode 555)", exitCode: 3);

        Assert.Equal("555\nnewer", _shell.Run("stat -c %a home/src/docs; cat home/src/docs/a"));
    }

    [Theory]
    [InlineData("chmod 666", "600 0 2")]
    [InlineData("chown 12", "600 0 2")]
    [InlineData("touch", "600 0 3")]
    public void A_new_name_is_linked_to_a_file_that_was_there_unless_that_is_open_to_more_users(string change, string expected)
    {
        _shell.Run($"""
            echo secret >src/a; chmod 600 src/a; ln src/a src/b; ln src/a src/c; mountdedup backup store src
            mkdir -p out/src; cp -p src/a out/src; {change} out/src/a; touch -r src/a out/src/a
            """);

        _shell.Run("mountdedup restore store 2 out");

        Assert.Equal(expected, _shell.Run("cmp src/b out/src/b; stat -c '%a %u %h' out/src/b"));
    }

    [Fact]
    public void Overwriting_removes_a_folder_only_if_it_is_empty()
    {
        _shell.Run("mkdir -p out/src/docs/{a,old/b}; echo mine >out/src/docs/a/mine");

        _shell.Refuses("mountdedup restore store 1 out --overwrite", "'src/docs/a': A folder is in its place", exitCode: 3);

        Assert.Equal("mine\nb", _shell.Run("cat out/src/docs/a/mine out/src/docs/old/b"));
    }

    [Fact]
    public void Nothing_is_restored_into_the_store()
    {
        _shell.Run("mkdir -p other/store; echo junk >other/store/config; mountdedup backup store other/store");

        _shell.Refuses("mountdedup restore store 2 . --overwrite", "'store': The store itself is here", exitCode: 3);

        _shell.Run("mountdedup verify store");
    }

    [Fact]
    public void Bytes_written_into_a_hole_are_a_difference()
    {
        _shell.Run("""
            truncate -s 100M src/sparse; mountdedup backup store src; mountdedup restore store 2 out; mountdedup restore store 2 out
            echo x | dd of=out/src/sparse bs=1M seek=50 conv=notrunc; touch -r src/sparse out/src/sparse
            """);

        _shell.Refuses("mountdedup restore store 2 out", "'src/sparse': Something different", exitCode: 3);
    }

    [Fact]
    public void Other_names_arrive_when_one_name_of_a_file_is_taken()
    {
        _shell.Run("""
            ln src/docs/a src/y; ln src/docs/a src/z; mountdedup backup store src
            mkdir -p out/src/docs; echo m >out/src/docs/a; touch -r src/y out/src/docs/a
            """);

        Assert.Equal(3, _shell.Try("mountdedup restore store 2 out").ExitCode);

        Assert.Equal("m\na", _shell.Run("test out/src/y -ef out/src/z; cat out/src/docs/a out/src/y"));
    }

    [Fact]
    public void A_disk_that_fails_to_take_the_files_is_named() => _shell.Refuses(
        "strace -f -o /dev/null -e inject=syncfs:error=EIO mountdedup restore store 1 out", "may not have reached the disk", exitCode: 3);
}
