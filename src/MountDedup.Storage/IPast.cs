namespace MountDedup.Storage;

/// <summary>What a place that delays deletions knows of earlier moments. Every failure is an <see cref="ObjectStoreException"/>.</summary>
internal interface IPast
{
    /// <summary>The generations at any depth below <paramref name="folder"/>, alive or kept, in the order of their creation.</summary>
    IReadOnlyList<Generation> ListGenerations(string folder);

    Holding GetHolding();

    /// <summary>The objects that were alive at that moment. Nothing can be changed through it, and it has an identity of its own.</summary>
    IStorePlace AsOf(DateTimeOffset moment);
}

/// <summary>One life of a name, by the keeper's own clock. While it lives, it has no time of deletion.</summary>
internal readonly record struct Generation(
    string Name, long SizeBytes, DateTimeOffset Created, DateTimeOffset? Deleted, DateTimeOffset? Expires)
{
    public bool WasAliveAt(DateTimeOffset moment) => Created <= moment && !(Deleted <= moment);
}

/// <summary>What is deleted and still kept.</summary>
/// <param name="Bytes">The room that it takes.</param>
/// <param name="Until">When the last of it goes. Null if nothing is kept, or nothing says when.</param>
/// <param name="Since">The earliest moment whose objects are all there.</param>
internal sealed record Holding(long Bytes, DateTimeOffset? Until, DateTimeOffset Since);
