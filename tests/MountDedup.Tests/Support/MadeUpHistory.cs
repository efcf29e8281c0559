using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Import;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Tests.Support;

/// <summary>A history of one snapshot, whose entries a test adds itself.</summary>
internal sealed class MadeUpHistory(ulong id, DateTimeOffset time, Action<SnapshotTree> fill) : IHistory, ISnapshot
{
    public IReadOnlyList<ISnapshot> Snapshots => [this];

    public string Label => $"snapshot {id}";

    public DateTimeOffset Time => time;

    public static ImportedEntry File(byte[][] path, byte[] content) =>
        new(path, ImportedEntry.NodeOf(NodeType.File, 0x1a4, 1, 1, default)) { Size = content.Length, Read = take => take(0, content) };

    public static ImportedEntry Folder(byte[][] path) => new(path, ImportedEntry.NodeOf(NodeType.Folder, 0x1ed, 1, 1, default));

    public ImportResult Into(StoreWriter writer, string name) =>
        new Importer(writer, TestDrive.NameOf(name), again: false).Run(this, new());

    public long? MeasureBytes() => null;

    public ulong Identify(Work work) => id;

    public Series FindSeries(Work work) => Series.OfPaths(["/made/up"]);

    public void Read(SnapshotTree tree, Work work) => fill(tree);

    public void Dispose()
    {
    }
}
