using MountDedup.Engine.Operations.Import;

namespace MountDedup.Cli.Output;

/// <summary><paramref name="Path"/> is empty if it concerns the whole snapshot.</summary>
internal sealed record SnapshotRemarkReport(string Snapshot, string Path, string? PathBase64, string Reason)
{
    public static SnapshotRemarkReport[] Of(IEnumerable<ImportRemark> remarks) =>
        [.. remarks.Select(each =>
            new SnapshotRemarkReport(each.Snapshot, Terminal.Name(each.Path), ExactName.IfEscaped(each.Path), each.Text))];

    public override string ToString() => Path == "" ? $"{Snapshot}: {Reason}" : $"{Snapshot}: '{Path}': {Reason}";
}

/// <summary>
/// <paramref name="Present"/> and <paramref name="Forgotten"/> count the snapshots that were skipped. <paramref name="BytesBefore"/> is
/// the room that all take where they came from, <paramref name="StoredBytes"/> what this run has added to the store, and
/// <paramref name="StoreBytes"/> what the whole store takes.
/// </summary>
internal sealed record ImportReport(
    int[] Versions, NameReport[] Sources, int Present, int Forgotten, long? BytesBefore, long StoredBytes, long StoreBytes,
    SnapshotRemarkReport[] Failures, SnapshotRemarkReport[] Problems, SnapshotRemarkReport[] Notices);
