using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Restore;

internal enum Purpose
{
    Diff,
    Restore,
    RestoreInPlace,
}

/// <summary>
/// A file or folder that a restore never changes, such as the store. <paramref name="IsRoutine"/> says that nobody wants its old content.
/// </summary>
internal sealed record SparedPlace(string Reason, bool IsRoutine = false);

/// <summary>How to compare a version with this machine, and what could not be compared.</summary>
internal sealed class Comparison(Purpose purpose)
{
    public Purpose Purpose => purpose;

    /// <summary>The tree whose backups say which other entries count as added. With none, no entry does.</summary>
    public StoredTree? Backups { get; init; }

    /// <summary>Whether a folder in the place of a stored file may go.</summary>
    public bool Overwrite { get; init; } = true;

    /// <summary>The version holds what a restore replaced. What it passed over is older than that, and is left as it is now.</summary>
    public bool IsUndo { get; init; }

    /// <summary>By device and inode number.</summary>
    public required IReadOnlyDictionary<(ulong, ulong), SparedPlace> Spared { get; init; }

    /// <summary>The tops of the sources that have been compared in place.</summary>
    public HashSet<(ulong, ulong)> Sources { get; } = [];

    public List<RestoreProblem> Problems { get; } = [];

    /// <summary>The first of the entries that the version lacks and that do not count as added, and how many there are.</summary>
    public (byte[]? First, long Count) Excluded { get; private set; }

    public void NoteExcluded(byte[] path) => Excluded = (Excluded.First ?? path, Excluded.Count + 1);
}
