using System.IO.Hashing;

namespace MountDedup.Engine.Format.Trees;

/// <summary>Tells what a node holds from what another does, however each is stored. All folders have the same one.</summary>
internal readonly record struct ContentId(NodeType Type, long Size, ulong Check)
{
    public static ContentId Of(Node node) => node.Type switch
    {
        NodeType.File => new(node.Type, node.Content.Size, node.Content.Check),
        NodeType.Symlink => new(node.Type, 0, XxHash3.HashToUInt64(node.Fields.LinkTarget)),
        _ => new(node.Type, 0, node.Fields.Device),
    };
}
