namespace MountDedup.FileSystem;

/// <summary>
/// A part of the drive, as far as browsing goes. Any number of threads may call it. Each entry that
/// <see cref="Lookup"/> or <see cref="List"/> returns stays valid until it has been forgotten as often.
/// </summary>
internal interface IPlace
{
    Entry Get(NodeId id);

    NodeId ParentOf(NodeId folder);

    Entry? Lookup(NodeId folder, byte[] name);

    /// <summary>
    /// The entries that follow the one named <paramref name="after"/> (empty for the start), while <paramref name="fits"/> agrees.
    /// </summary>
    List<NamedEntry> List(NodeId folder, byte[] after, Func<byte[], bool> fits);

    void Forget(NodeId id, long count);
}
