using MountDedup.Engine.Reading.Files;
using MountDedup.Storage.Folders;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>
/// Empties what a store's folder keeps, and has it keep nothing until this is disposed: what a purge rewrites must neither linger nor
/// need room twice. A server or a bucket is not the client's to empty.
/// </summary>
internal sealed class KeptPurge(Store store) : IDisposable
{
    private readonly Keeper? _keeper = store.Objects.FindKeeper();
    private TimeSpan? _keepTime;

    public void Begin()
    {
        if (_keeper is null) { return; }

        _keepTime = _keeper.KeepTime;
        _keeper.Stop();
    }

    public void Dispose()
    {
        if (_keeper is null || _keepTime is not { } before) { return; }

        // Another process may have begun to keep meanwhile.
        _keeper.Stop();
        TimeSpan wanted = store.State.Settings?.KeepDeleted ?? TimeSpan.Zero;
        _keeper.KeepFor(before > wanted ? before : wanted);
    }
}
