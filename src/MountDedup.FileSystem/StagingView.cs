using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.FileSystem;

/// <summary>Staging at one look, as far as <see cref="CommitSchedule"/> cares.</summary>
internal readonly record struct StagingView
{
    public long Revision { get; init; }

    public bool IsDurable { get; init; }

    public int LastVersion { get; init; }

    /// <summary>Whether a version that holds open files back would have something new.</summary>
    public bool HasFinishedChanges { get; init; }

    public int OpenFiles { get; init; }

    /// <inheritdoc cref="ChangeTracker.ReopenedFiles"/>
    public int ReopenedFiles { get; init; }

    /// <inheritdoc cref="ChangeTracker.LastCommitHeldBackReopened"/>
    public bool LastVersionHeldBackReopened { get; init; }

    public static StagingView Of(StoreWriter writer)
    {
        StagingChanges changes = writer.Staging.Changes;
        return new StagingView
        {
            Revision = changes.Revision,
            IsDurable = writer.Checkpoints.IsDurable,
            LastVersion = writer.Store.State.LastNumber,
            HasFinishedChanges = changes.OutsideOpenFiles == Unversioned.Changes,
            OpenFiles = changes.OpenFiles,
            ReopenedFiles = changes.ReopenedFiles,
            LastVersionHeldBackReopened = changes.LastCommitHeldBackReopened,
        };
    }
}
