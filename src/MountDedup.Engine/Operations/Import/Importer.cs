using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Import;

/// <summary>
/// <paramref name="Present"/> counts the snapshots that had a version already, and <paramref name="Forgotten"/> those that once had one.
/// </summary>
internal sealed record ImportResult(IReadOnlyList<VersionInfo> Versions, int Present, int Forgotten, ImportFindings Findings);

/// <summary>
/// Makes a version of each snapshot of a history that has none, oldest first. With a <paramref name="givenName"/> all belong to that
/// source. A snapshot whose version was forgotten stays out, unless it is wanted <paramref name="again"/>. Use it once.
/// </summary>
internal sealed class Importer(StoreWriter writer, byte[]? givenName, bool again)
{
    private readonly Store _store = writer.Store;
    private readonly ImportFindings _findings = new();
    private readonly List<VersionInfo> _made = [];
    private readonly List<VersionInfo> _imported = [.. writer.Store.State.Versions.Values.Where(version => version.Import is not null)];
    private int _present, _forgotten;

    public ImportResult Run(IHistory history, Work work)
    {
        foreach ((int index, ISnapshot snapshot) in history.Snapshots.OrderBy(snapshot => snapshot.Time).Index())
        {
            work.Begin($"Importing {index + 1} of {history.Snapshots.Count}");
            _findings.Begin(snapshot.Label);
            try
            {
                Take(snapshot, work);
            }
            catch (UnreadableSnapshotException error)
            {
                // Ctrl-C also ends the other programs, which is no fault of the snapshot.
                work.Pause();
                _findings.Fail(error.Message);
            }

            _findings.End();
        }

        return new(_made, _present, _forgotten, _findings);
    }

    private static bool BelongsTo(VersionInfo version, byte[] name) => version.Owners?.Contains(name, ByteOrder.Instance) == true;

    private void Take(ISnapshot snapshot, Work work)
    {
        work.Pause();
        ulong id = snapshot.Identify(work);
        List<VersionInfo> copies = _imported.FindAll(version => version.Import!.Snapshot == id);
        if (copies.Find(version => givenName is null || BelongsTo(version, givenName)) is { } present)
        {
            _present++;
            if (present.Import!.IsPartial) { _findings.Lose([], $"Version {present.Number} lacks some of it. Forget that to try again."); }
        }
        else if (copies.Count == 0 && _store.State.Imported.Contains(id) && !again)
        {
            _forgotten++;
        }
        else
        {
            Series series = snapshot.FindSeries(work);
            byte[] name = NameFor(series);
            StoreState before = _store.State;
            VersionInfo version = new ImportedVersion(writer, snapshot, name, _findings).Make(id, series.Id, work);
            _made.Add(version);
            _imported.Add(version);
            RemarkOnSurprises(before, name);
        }
    }

    private void RemarkOnSurprises(StoreState before, byte[] name)
    {
        if (before.Newest is { Import: null } former && _store.State.Newest is { Import: not null })
        {
            _findings.Notice([], $"It is later than version {former.Number}, so until the next backup 'latest' holds only an import.");
        }

        if (givenName is null && before.Sources.GetValueOrDefault(BackupSource.KeyOf(name)) is { Origin: not ImportMark.Origin } source)
        {
            _findings.Notice([], $"It has the name of the backup of {source.Origin}, so keep rules count them together.");
        }
    }

    /// <summary>A series keeps the name that it has, and takes none that another has.</summary>
    private byte[] NameFor(Series series)
    {
        bool IsTaken(byte[] name) => _imported.Exists(version => version.Import!.Series != series.Id && BelongsTo(version, name));

        if (givenName is null)
        {
            // Erasing a source's name leaves its versions to the drive.
            VersionInfo? last = _imported.FindLast(version => version.Import!.Series == series.Id && version.Owners is [[_, ..], ..]);
            return last?.Owners![0] ?? series.PossibleNames().First(name => !IsTaken(name));
        }

        if (series.IsOfAHost && IsTaken(givenName))
        {
            _findings.Notice([], "It is of another host or other paths than earlier ones. Under one name, keep rules count them together.");
        }

        return givenName;
    }
}
