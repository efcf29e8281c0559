namespace MountDedup.Tests.Mounts;

/// <summary>The encrypted stores A and B take turns at one path. Of each, a copy from before its last backup is kept.</summary>
public sealed class DisksInTurnTests : ShellTest
{
    public DisksInTurnTests()
    {
        Shell.Variables = ["MOUNTDEDUP_PASSWORD=the same on both"];
        Shell.Run("""
            for name in A B; do
                mountdedup init disk
                cp -a disk old-$name
                echo $name | mountdedup backup disk --stdin note
                mv disk $name
            done
            """);
    }

    [Fact]
    public void Each_works_in_its_turn_and_has_a_guard_of_its_own()
    {
        string said = Shell.Run("for name in A B; do mv $name disk; mountdedup cat disk 1 note 2>&1; mv disk $name; done");

        Assert.Equal("A\nB", said);
        Shell.Refuses("mv old-A disk; mountdedup versions disk", "rolled back");
        Shell.Run("mountdedup versions disk 2>said || rm \"$(sed -E \"s/.*delete '(.*)' to.*/\\1/\" said)\"; mountdedup versions disk");
        Shell.Refuses("rm -r disk; mv old-B disk; mountdedup versions disk", "rolled back");
    }

    [Theory]
    [InlineData("unset MOUNTDEDUP_PASSWORD; mountdedup init other", "is not the encrypted store")]
    [InlineData("MOUNTDEDUP_PASSWORD=another mountdedup init other", "The password is wrong")]
    public void A_store_that_the_password_does_not_open_is_refused(string creation, string words) =>
        Shell.Refuses($"{creation} >/dev/null; mv other disk; echo secret | mountdedup backup disk --stdin note", words);

    [Fact]
    public void A_store_that_is_new_here_is_named_once()
    {
        Shell.Run("mountdedup init other; mv other disk");

        Assert.Contains("holds another encrypted store", Shell.Run("mountdedup verify disk 2>&1"), StringComparison.Ordinal);
        Assert.DoesNotContain("another", Shell.Run("mountdedup verify disk 2>&1"), StringComparison.Ordinal);
    }

    [Fact]
    public void What_the_first_release_noted_in_the_places_own_file_still_guards()
    {
        Shell.Run("""
            cd .state/mountdedup/stores
            place=$(ls | head -1)
            mv "$place-$(sed -E 's/.*"StoreId":"([^"]*)".*/\1/; s/-//g' $place)" $place
            rm $place-*
            """);

        Shell.Run("mv A disk; mountdedup versions disk; mv disk A");

        Shell.Refuses("mv old-B disk; mountdedup versions disk", "rolled back");
    }
}
