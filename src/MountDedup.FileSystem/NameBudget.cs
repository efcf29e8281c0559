using MountDedup.Engine.Writing.Staging;

namespace MountDedup.FileSystem;

/// <summary>
/// The system keeps names until its own memory runs short, and each costs some here. This chooses the ones that it is to forget.
/// For one thread.
/// </summary>
internal sealed class NameBudget(long maxNodes, StoredPlaces stored, HistoryPlace history, StagingTree? staging)
{
    // The system asks for these again at each use, so keeping them gains nothing.
    private readonly long _maxInHistory = maxNodes / 8;
    private readonly long _maxFolders = maxNodes / 2;

    // What the last shedding has left. Only growth past it counts, since shedding again would leave as much.
    private int _leftInTrees, _leftInHistory;

    /// <summary>
    /// A shell may be inside any folder, so those are not shed by name. <paramref name="shedUnusedBelow"/> gets a name in the root.
    /// </summary>
    public void Keep(Action<NodeId, byte[]> shedFile, Action<byte[]> shedUnusedBelow)
    {
        _leftInHistory = Math.Min(_leftInHistory, history.KnownCount);
        if (history.KnownCount - _leftInHistory > _maxInHistory)
        {
            _leftInHistory = history.KnownCount;
            shedUnusedBelow(TopPlace.HistoryName);
        }

        int known = stored.KnownCount + (staging?.Tree.InMemory.Count ?? 0);
        _leftInTrees = Math.Min(_leftInTrees, known);
        if (known - _leftInTrees <= maxNodes) { return; }

        List<(NodeId Folder, byte[] Name)> files = stored.KnownFiles();
        int storedFolders = stored.KnownCount - files.Count;
        files.AddRange((staging?.IdleFiles() ?? []).Select(file => (NodeId.Staging.WithFile(file.Folder), file.Name)));
        _leftInTrees = Math.Max(0, known - files.Count);
        files.ForEach(file => shedFile(file.Folder, file.Name));
        if (storedFolders > _maxFolders) { shedUnusedBelow(TopPlace.VersionsName); }
    }
}
