namespace MountDedup.Storage.Services;

/// <summary>A store that others run, with no lock of its own. Its listings show what was just written.</summary>
internal interface IService : IObjectStore
{
    /// <summary>What is reported of a service's room, which it does not tell.</summary>
    static StoreSpace Boundless => new(1_000_000_000_000_000, 1_000_000_000_000_000);

    /// <summary>
    /// Writes an object whole. If the name is taken, a service either leaves it and returns false, or replaces it and returns true.
    /// </summary>
    bool TryPut(string name, ReadOnlySpan<byte> content);

    /// <summary>The objects below a folder, each with the time since it was written.</summary>
    IEnumerable<(string Name, TimeSpan Age)> ListWithAges(string folder);
}

internal static class ServiceFaults
{
    public static ObjectStoreException Taken(string location, string name) =>
        new(StorageFault.AlreadyExists, $"Cannot write '{location}/{name}': it already exists.");
}
