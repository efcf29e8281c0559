using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Reading.Rollback;

/// <summary>
/// A store's newest head. After a rollback its objects' names come again with other bytes, so caches go by the history's id.
/// </summary>
internal sealed record Sighting(Guid StoreId, bool IsEncrypted, long Sequence, Guid HistoryId, int Version = 0, long VersionTime = 0)
{
    /// <summary>Whether the user has been told that others can read the store.</summary>
    public bool IsKnownToBeOpen { get; init; }

    public static Sighting First(StoreConfig config) => new(config.Id, config.IsEncrypted, 0, Guid.NewGuid());
}
