namespace MountDedup.Tests.Mounts;

/// <summary>A test of the released program on a real mount. Its scripts can use the functions in <c>tests/helpers.sh</c>.</summary>
public abstract class ShellTest : IDisposable
{
    private protected Scratch Shell { get; } = new();

    public virtual void Dispose()
    {
        Shell.Dispose();
        GC.SuppressFinalize(this);
    }
}
