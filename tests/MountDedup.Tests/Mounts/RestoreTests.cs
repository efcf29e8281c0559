namespace MountDedup.Tests.Mounts;

public sealed class RestoreTests : ShellTest
{
    public RestoreTests() => Shell.Run("""
        mkdir -p tree/docs/old tree/closed; noise 1 2000000 >tree/docs/large; echo small >tree/docs/old/small; echo secret >tree/closed/f
        ln tree/docs/large tree/twin; ln -s docs/large tree/link; chmod 500 tree/closed; touch -d 2010-01-01 tree/docs
        up; cp -a tree/. drive/staging; down
        """);

    [Fact]
    public void One_path_goes_to_the_same_place_under_the_target() =>
        Assert.Equal("out\nout/docs\nout/docs/old\nout/docs/old/small",
            Shell.Run("mountdedup restore store 1 out --path /docs/old/ >/dev/null; find out"));

    [Fact]
    public void Running_it_again_writes_only_what_is_missing()
    {
        string inode = Shell.Run("mountdedup restore store 1 out >/dev/null; rm -r out/docs/old out/twin; stat -c %i out/docs/large");
        Assert.InRange(Shell.Json("mountdedup restore store 1 out").GetProperty("storeBytesRead").GetInt64(), 1, 600_000);
        Assert.Equal(inode, Shell.Run("same tree out; stat -c %i out/twin"));
    }

    [Fact]
    public void A_different_file_in_the_way_is_kept_and_named_unless_overwriting_is_asked_for()
    {
        Shell.Run("mkdir -p out/docs/old; echo mine! >out/docs/old/small; touch -r tree/docs/old/small out/docs/old/small");
        Shell.Refuses("mountdedup restore store 1 out", "'docs/old/small': Something different is already there", exitCode: 3);
        Assert.Equal("mine!", Shell.Run("cmp out/docs/large tree/docs/large; cat out/docs/old/small"));
        Shell.Run("mountdedup restore store 1 out --overwrite; same tree out");
    }

    [Fact]
    public void Links_in_the_target_lead_nothing_outside_it()
    {
        Shell.Run("mkdir out outside; echo mine >victim; ln -s ../outside out/docs; ln -s ../victim out/twin");
        Assert.Equal(3, Shell.Try("mountdedup restore store 1 out").ExitCode);
        Assert.Equal("mine", Shell.Run("mountdedup restore store 1 out --overwrite >/dev/null; same tree out; ls outside; cat victim"));
    }
}
