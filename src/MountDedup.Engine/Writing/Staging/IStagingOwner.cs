namespace MountDedup.Engine.Writing.Staging;

/// <summary>All that a write asks of the parts above staging. It asks with none of staging's locks held.</summary>
internal interface IStagingOwner
{
    /// <summary>Publishes deletions, and frees their space.</summary>
    void MakeRoom();

    /// <summary>If the last checkpoint failed, tries it again, and throws if it still fails.</summary>
    void RetryFailedCheckpoint();
}
