using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Operations.Import;

/// <summary>Snapshots that are kept somewhere else. Disposing it ends the programs that it has started.</summary>
internal interface IHistory : IDisposable
{
    /// <summary>In any order.</summary>
    IReadOnlyList<ISnapshot> Snapshots { get; }

    /// <summary>The room that it takes, or null if that is not known. Ask once all snapshots have been identified.</summary>
    long? MeasureBytes();
}

/// <summary>One snapshot, archive or folder. Its methods throw <see cref="UnreadableSnapshotException"/> if the fault is its own.</summary>
internal interface ISnapshot
{
    /// <summary>What users call it, such as "borg archive monday".</summary>
    string Label { get; }

    DateTimeOffset Time { get; }

    /// <summary>A hash by which a later run knows it, though it may have been moved.</summary>
    ulong Identify(Work work);

    /// <summary>It is called before <see cref="Read"/>.</summary>
    Series FindSeries(Work work);

    /// <summary>When it returns, all that the snapshot holds has been added to the tree, or named as left out.</summary>
    void Read(SnapshotTree tree, Work work);
}

/// <summary>One snapshot cannot be read to its end. It gets no version, and the others go on.</summary>
internal sealed class UnreadableSnapshotException(string message, Exception? cause = null) : StoreException(message, cause);
