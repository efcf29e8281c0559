namespace MountDedup.Tests.Wine;

/// <summary>Wine's user is an administrator. A command that the program starts inherits its privileges, and tells how they stand.</summary>
public sealed class WindowsPrivilegeTests(WinePrefix wine) : WineTest(wine)
{
    [Fact]
    public void Backup_switches_on_the_right_to_read_everything()
    {
        Shell.Run($"x86_64-w64-mingw32-gcc -Wall -Wextra -Werror '{Scratch.Repository}/native/backup_privilege.c' -o privilege.exe");
        Assert.Equal("off", Shell.Run("wine privilege.exe 2>/dev/null"));

        Shell.Run("win backup store --stdin answer -- ./privilege.exe");

        Assert.Equal("on", Shell.Run("mountdedup cat store 1 answer"));
    }
}
