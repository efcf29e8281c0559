using MountDedup.Cli.Output;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Writer;
using MountDedup.FileSystem;
using MountDedup.Storage;

namespace MountDedup.Cli.Mounting;

/// <summary>Gathers what a drive's <c>status.html</c> shows, each time that it is opened. For any number of threads.</summary>
internal sealed class StatusPageSource(Store store, StoreWriter? writer, string mountPoint)
{
    private Measured? _last;

    public byte[] Render()
    {
        try
        {
            StatusReport status = writer is null
                ? Statuses.OfReader(store, mountPoint, null)
                : Statuses.OfWriter(writer, mountPoint, arranging: false);
            StoreState state = store.State;
            IEnumerable<VersionInfo> last = VersionOrder.OldestFirst(state.Versions.Values).TakeLast(StatusPage.MaxVersions);
            VersionReport[] recent = [.. last.Reverse().Select(VersionReport.Of)];
            return new StatusPage(status, recent, state.StoredBytes, SpaceAt(state)).Render(OpenStatusPage.SizeBytes);
        }
        catch (IOException error)
        {
            return StatusPage.OfFailure(store.Objects.Location, Logs.Explain(error));
        }
    }

    /// <summary>Only when the store has changed, or the page would change with every other file on its disk.</summary>
    private StoreSpace SpaceAt(StoreState state)
    {
        Measured? last = _last;
        if (last?.Sequence != state.Sequence) { _last = last = new(state.Sequence, store.Objects.GetSpace()); }

        return last.Space;
    }

    private sealed record Measured(long Sequence, StoreSpace Space);
}
