namespace MountDedup.Engine.Operations.Import;

/// <summary><paramref name="Path"/> is empty for a remark on the whole snapshot.</summary>
internal sealed record ImportRemark(string Snapshot, byte[] Path, string Text);

/// <summary>Collects what users should know of an import. A hostile archive has faults without end, so only some are kept.</summary>
internal sealed class ImportFindings
{
    private const int MaxNamedInSnapshot = 100, MaxPathBytes = 4096;

    private readonly HashSet<string> _noticed = [];
    private string _snapshot = "";
    private long _losses;

    /// <summary>What the versions lack.</summary>
    public List<ImportRemark> Problems { get; } = [];

    public List<ImportRemark> Notices { get; } = [];

    /// <summary>The snapshots that got no version.</summary>
    public List<ImportRemark> Failures { get; } = [];

    /// <summary>Whether something of the snapshot at hand is lost.</summary>
    public bool HasLoss => _losses > 0;

    public void Begin(string snapshot)
    {
        _snapshot = snapshot;
        _losses = 0;
    }

    public void Lose(byte[][] path, string text)
    {
        _losses++;
        if (_losses <= MaxNamedInSnapshot) { Problems.Add(Remark(path, text)); }
    }

    public void LeaveOut(byte[][] path, string cause) => Lose(path, $"{cause.TrimEnd('.')}. It is left out.");

    /// <summary>Only the first path with each text is named.</summary>
    public void Notice(byte[][] path, string text)
    {
        if (_noticed.Add(text)) { Notices.Add(Remark(path, text)); }
    }

    public void End()
    {
        if (_losses > MaxNamedInSnapshot) { Problems.Add(Remark([], $"So it is with {_losses - MaxNamedInSnapshot} more paths.")); }
    }

    public void Fail(string cause) => Failures.Add(Remark([], cause));

    private ImportRemark Remark(byte[][] path, string text) =>
        new(_snapshot, path.Length == 0 ? [] : [.. ImportedEntry.Join(path).Take(MaxPathBytes)], text);
}
