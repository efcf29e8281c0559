namespace MountDedup.Tests.Wine;

/// <summary>A test of the Windows build. In its scripts, <c>win</c> is that build and <c>mountdedup</c> is Linux's.</summary>
[Collection(nameof(WinePrefix))]
public abstract class WineTest(WinePrefix wine) : IDisposable
{
    private protected WindowsUser User { get; } = new(wine);

    private protected Scratch Shell => User.Shell;

    private protected StandIn Driver => User.Driver;

    public void Dispose()
    {
        User.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected static void Fails(uint status, Action action) =>
        Assert.Equal(status, (uint)Assert.ThrowsAny<IOException>(action).HResult);

    private protected string OnWindows(string name) => $"Z:{Shell[name]}";
}
