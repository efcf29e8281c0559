using MountDedup.Engine.Basics;

namespace MountDedup.Catalog;

/// <summary>Keeps the catalog's records by key. For one thread, and only between <see cref="Take"/> and disposing its result.</summary>
internal interface IShelf
{
    /// <summary>Waits for other processes. What was changed and not sealed, or is in any doubt, is gone by then.</summary>
    IDisposable Take(Work work);

    byte[]? Get(UInt128 key);

    void Put(UInt128 key, byte[] record);

    /// <summary>Makes all that was put last.</summary>
    void Seal();

    void Clear();
}

/// <summary>The shelf cannot be used, for a reason that has nothing to do with the store.</summary>
internal sealed class ShelfException(Exception cause) : Exception(cause.Message, cause)
{
    /// <summary>It was damaged, and is empty when it is next taken.</summary>
    public bool StartsAgain { get; init; }
}
