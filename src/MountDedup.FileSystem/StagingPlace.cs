using MountDedup.Engine.Writing.Staging;

namespace MountDedup.FileSystem;

/// <summary>The writable <c>staging/</c>.</summary>
internal sealed class StagingPlace(StagingTree names) : IPlace
{
    public static Entry ToEntry(NodeStatus status) => new(NodeId.Staging.WithFile(status.Node.Id), status);

    public Entry Get(NodeId id) => ToEntry(names.Status(id.FileId));

    public NodeId ParentOf(NodeId folder) => names.ParentOf(folder.FileId) is { } parent ? folder.WithFile(parent) : NodeId.Root;

    public Entry? Lookup(NodeId folder, byte[] name) => names.Lookup(folder.FileId, name) is { } status ? ToEntry(status) : null;

    public List<NamedEntry> List(NodeId folder, byte[] after, Func<byte[], bool> fits) =>
        names.List(folder.FileId, after, fits).ConvertAll(found => new NamedEntry(found.Name, ToEntry(found.Status)));

    public void Forget(NodeId id, long count)
    {
        // The top is always there, and lookups of it are not counted.
        if (id != NodeId.Staging) { names.Forget(id.FileId, count); }
    }
}
