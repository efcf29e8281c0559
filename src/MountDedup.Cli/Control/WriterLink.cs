using MountDedup.Cli.Host;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Cli.Control;

/// <summary>A command's way to change a store: the drive that has it mounted, or else a writer of its own.</summary>
internal sealed class WriterLink : IDisposable
{
    private readonly MountEntry? _drive;
    private readonly StoreWriter? _writer;

    /// <summary>Waits for any other writer. <paramref name="store"/> is up to date afterwards.</summary>
    public WriterLink(StoreLocation location, Store store, string command, TimeSpan? wait)
    {
        _drive = location.WritableDrive;
        _writer = _drive is null ? location.OpenWriter(store, $"'mountdedup {command}'", wait) : null;
    }

    public ControlResponse Send(ControlRequest request, Work? work = null)
    {
        if (_writer is not null) { return WriterRequests.Perform(_writer, request, work ?? new(), stagingIsUnused: true); }
        if (request.Verb is ControlVerb.Revert or ControlVerb.Retire) { MountTable.WriteBackMappedPages(_drive!); }
        return ControlClient.Send(_drive!, request, work);
    }

    public IBackupTarget BeginBackup(byte[][] sources) =>
        _writer is null ? ControlClient.BeginBackup(_drive!, sources) : BackupSession.Begin(_writer, sources);

    /// <summary>A drive does this by itself.</summary>
    public void TidyBriefly(Work work)
    {
        if (_writer is not null) { Tidying.Briefly(_writer, work: work); }
    }

    public void Dispose() => _writer?.Dispose();
}
