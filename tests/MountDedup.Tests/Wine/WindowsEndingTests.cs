namespace MountDedup.Tests.Wine;

public sealed class WindowsEndingTests(WinePrefix wine) : WineTest(wine)
{
    [Theory]
    [InlineData("log-off")]
    [InlineData("drop")]
    public void Ending_makes_a_version_without_half_a_copy_and_keeps_that_in_staging(string ending)
    {
        User.Mount("--commit-after", "never");
        WriteOneFileAndAHalf();
        // After a log-off, no process is left to answer.
        Assert.Equal(
            ending == "log-off", Record.Exception(() => Driver.Order(ending)) is IOException { HResult: not unchecked((int)0xC0000034) });
        CheckOutcome();
    }

    [Fact]
    public void Ctrl_C_does_the_same()
    {
        Shell.Run("""
            set -m
            STAND_IN_PORT_FILE=Z:$PWD/port wine "$WINDOWS_BUILD" mount store M: --foreground >said 2>&1 </dev/null &
            echo $! >pid; await grep Mounted said
            """);
        Assert.Contains("WinFsp - Windows File System Proxy, Copyright (C) Bill Zissimopoulos",
            Shell.Run("await grep WinFsp said; cat said"), StringComparison.Ordinal);
        User.Connect();
        WriteOneFileAndAHalf();
        Shell.Run("kill -INT $(cat pid)");
        CheckOutcome();
    }

    [Fact]
    public void After_a_kill_what_was_flushed_is_there_and_nothing_needs_clearing()
    {
        Shell.Run("""
            STAND_IN_PORT_FILE=Z:$PWD/port wine "$WINDOWS_BUILD" mount store M: --foreground >said 2>&1 </dev/null &
            echo $! >pid; await grep Mounted said
            """);
        User.Connect();
        WriteOneFileAndAHalf();
        Driver.Order("flush", 0);
        Shell.Run("kill -KILL $(cat pid)");
        AwaitTheEnd();
        User.Mount();
        Assert.Equal("half"u8, User.Get("staging/half"));
    }

    [Fact]
    public void A_second_writer_and_a_taken_place_are_refused()
    {
        User.Mount();
        Shell.Refuses("win mount store N:", @"in use by the drive at 'M:\'");
        Shell.Refuses("win mount other M:", "is already mounted");
        Shell.Refuses("win mount other C:", "'C:' is taken");
        Shell.Refuses("win unmount N:", "No MountDedup drive");
        Assert.False(Directory.Exists(Shell["other"]));
    }

    [Fact]
    public void A_drive_can_be_a_folder() => Assert.Equal("gone", Shell.Run("""
        mkdir drive; win mount store drive >/dev/null; test -d drive
        win status DRIVE | grep -q 'Drive: .*drive$'
        win unmount store >/dev/null; test -e drive || echo gone
        """));

    private void WriteOneFileAndAHalf()
    {
        ((Drivers.IDriveUser)User).Put("staging/whole", [.. "whole"u8]);
        Driver.Order("write", Driver.Open("staging/half", Disposition.Create).Handle, 0, 0, "half"u8.ToArray());
    }

    private void AwaitTheEnd()
    {
        User.Disconnect();
        Shell.Run("is_free() { win status store --json | grep '\"writer\": *null'; }; await is_free");
    }

    private void CheckOutcome()
    {
        AwaitTheEnd();
        User.Mount("--read-only");
        Assert.Equal(["whole"], User.List("versions/1"));
        Assert.Equal("half"u8, User.Get("staging/half"));
    }
}
