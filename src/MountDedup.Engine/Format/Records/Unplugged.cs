using MountDedup.Storage;

namespace MountDedup.Engine.Format.Records;

/// <summary>An unplugged disk loses every object at once, and that is no damage.</summary>
internal static class Unplugged
{
    /// <summary>Call when an object is missing. Null if the store itself is there.</summary>
    public static ObjectStoreException? Check(IObjectStore objects, Exception? cause = null) => StoreConfig.IsReachable(objects)
        ? null
        : new(StorageFault.Failed, $"The store '{objects.Location}' cannot be reached. Check that its disk is plugged in.", cause);
}
