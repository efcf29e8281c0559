using System.IO.Hashing;
using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Import;

/// <summary>Folders that each hold a whole snapshot, as rsnapshot makes them.</summary>
internal sealed class FolderHistory : IHistory
{
    private readonly HashSet<(ulong, ulong)> _linkedFiles = [];
    private readonly HashSet<ulong> _ids = [];
    private long _bytes;

    public FolderHistory(IReadOnlyList<string> paths)
    {
        var series = Series.OfPaths(paths);
        Snapshots = [.. paths.Select(path => new Snapshot(this, path, series))];
    }

    public IReadOnlyList<ISnapshot> Snapshots { get; }

    public long? MeasureBytes() => _bytes;

    public void Dispose()
    {
    }

    private void Count(SourceStatus status)
    {
        if (status.Node.IsFolder || status.Node.LinkCount == 1 || _linkedFiles.Add(status.Identity)) { _bytes += status.AllocatedBytes; }
    }

    private sealed class Snapshot(FolderHistory history, string path, Series series) : ISnapshot
    {
        private readonly DatedPath _dated = new(path, NodeType.Folder);

        public string Label => $"folder {Path.GetFileName(path)}";

        public DateTimeOffset Time => _dated.Time;

        /// <summary>By all that it lists, since its name rotates, and its own time may be that of its neighbours too.</summary>
        public ulong Identify(Work work)
        {
            var hash = new XxHash3();
            void Add(FoundEntry found)
            {
                Node node = found.Status.Node;
                ReadOnlySpan<long> facts =
                [
                    (long)node.Type, node.Mode, node.Owner, node.Group, node.IsFolder ? 0 : found.Status.Size,
                    node.Modified.Seconds, node.Modified.Nanoseconds,
                ];
                hash.Append(MemoryMarshal.AsBytes(facts));
                hash.Append(Names.FolderPath(found.Path));
                history.Count(found.Status);
            }

            // Reading it will name what fails.
            new FolderWalk(work).Visit(SourceFolder.Anywhere, SourceFolder.PathOf(path), Add, (_, _) => { });
            _dated.RequireUnchanged();

            // Two folders that list alike may still differ in their bytes, so neither stands for the other.
            ulong id = hash.GetCurrentHashAsUInt64();
            while (!history._ids.Add(id)) { id++; }
            return id;
        }

        public Series FindSeries(Work work) => series;

        public void Read(SnapshotTree tree, Work work)
        {
            new FolderWalk(work).Read(SourceFolder.Anywhere, SourceFolder.PathOf(path), tree, WithInode);
            _dated.RequireUnchanged();
            _dated.RemarkIfMisdated(tree.Findings);
        }

        /// <summary>Files in two folders can have the same times, and are one file only if they have the same inode.</summary>
        private static Node WithInode(FoundEntry found, Node node) => node.Type == NodeType.File
            ? node with { Fields = SourceInode.Note(node.Fields, found.Status.InodeNumber, isFinal: true) }
            : node;
    }
}
