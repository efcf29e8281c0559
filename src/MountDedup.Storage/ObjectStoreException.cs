namespace MountDedup.Storage;

internal enum StorageFault
{
    Failed,
    NotFound,
    TooShort,
    AlreadyExists,
    Full,
    Locked,
    ReadOnly,

    /// <summary>The service did not answer, or refused. That says nothing against the object.</summary>
    Unavailable,
}

/// <summary>An object store could not do what it was asked. The message is fit to show to a user.</summary>
internal sealed class ObjectStoreException(StorageFault fault, string message, Exception? cause = null) : IOException(message, cause)
{
    public StorageFault Fault { get; } = fault;

    /// <summary>The service was reached and said no, as to a revoked key, so waiting will not help.</summary>
    public bool IsRefusal { get; init; }

    /// <summary>With <see cref="StorageFault.Locked"/>, what the other writer gave as its name. Empty if that is not known.</summary>
    public string Holder { get; init; } = "";

    /// <summary>Whether part of a full disk is taken by what the store keeps of deleted objects.</summary>
    public bool KeepsDeleted { get; init; }
}
