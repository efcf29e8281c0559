using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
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
    private readonly StoreLocation _location;
    private readonly MountEntry? _drive;
    private readonly StoreWriter? _writer;

    /// <summary>Waits for any other writer. <paramref name="store"/> is up to date afterwards.</summary>
    public WriterLink(StoreLocation location, Store store, string command, TimeSpan? wait)
    {
        _location = location;
        _drive = location.WritableDrive;
        _writer = _drive is null ? location.OpenWriter(store, $"'mountdedup {command}'", wait) : null;
    }

    /// <summary>See <see cref="StoreLocation.Upgrade"/>. A drive has done it by itself.</summary>
    public void Upgrade()
    {
        if (_writer is not null) { _location.Upgrade(_writer); }
    }

    public ControlResponse Send(ControlRequest request, Work? work = null)
    {
        ControlResponse response = _writer is null ? SendToDrive(request, work) : Perform(_writer, request, work ?? new());
        if (response.Notice is { } notice) { _location.Notice(notice); }

        return response;
    }

    public IBackupTarget BeginBackup(byte[][] sources) =>
        _writer is null ? ControlClient.BeginBackup(_drive!, sources) : BackupSession.Begin(_writer, sources);

    /// <summary>Returns when the backup has its parity, and the store shows the damage that it met. A drive arranges by itself.</summary>
    public void EndBackup(Store store, Work work)
    {
        if (_writer is null)
        {
            Send(new(ControlVerb.Cover), work);
            store.Log.Refresh();
        }
        else if (!Tidying.Briefly(_writer, work: work))
        {
            _location.Notice(Wording.Uncovered);
        }
    }

    public void Dispose() => _writer?.Dispose();

    private static ControlResponse Perform(StoreWriter writer, ControlRequest request, Work work)
    {
        ControlResponse response = WriterRequests.Perform(writer, request, work, stagingIsUnused: true);
        if (request.Verb is not (ControlVerb.Repair or ControlVerb.Mend)) { Tidying.TendDamage(writer, work); }

        return Tidying.Cover(writer, work: work) ? response : response with { Notice = response.Notice ?? Wording.Uncovered };
    }

    private ControlResponse SendToDrive(ControlRequest request, Work? work)
    {
        if (request.Verb is ControlVerb.Revert or ControlVerb.Retire) { MountTable.WriteBackMappedPages(_drive!); }

        return ControlClient.Send(_drive!, request, work);
    }
}
