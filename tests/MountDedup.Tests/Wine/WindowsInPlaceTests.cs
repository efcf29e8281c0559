namespace MountDedup.Tests.Wine;

public sealed class WindowsInPlaceTests(WinePrefix wine) : WineTest(wine)
{
    [Fact]
    public void A_source_comes_back_in_place_and_a_name_in_another_case_is_the_same_name()
    {
        Shell.Run("""
            mkdir -p s/sub; echo '*.o' >s/.gitignore; echo good | tee s/{a,b,sub/c,sub/x.o}; win backup store s --ignore-files .gitignore
            cd s; echo bad >a; mv b b.locked; chmod 444 b.locked; mv sub SUB; : >.gitignore
            """);

        string changes = Shell.Run("win diff store 1 --live | xargs");
        Shell.Run("win restore store 1 --in-place --overwrite --delete");

        Assert.Equal("modified s/.gitignore modified s/a removed s/b added s/b.locked", changes);
        Assert.Equal(".gitignore SUB/c SUB/x.o a b", Shell.Run("find s -type f -printf '%P\\n' | sort | xargs"));
        Assert.Equal("good bad", Shell.Run("echo $(cat s/a) $(win cat store 2 s/a)"));
    }
}
