using System.Runtime.CompilerServices;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Import;

/// <summary>An entry of a folder that is being walked. Its <paramref name="Folder"/> is open until the next entry comes.</summary>
internal readonly record struct FoundEntry(byte[][] Path, SourceFolder Folder, byte[] Name, SourceStatus Status);

/// <summary>Goes through a snapshot that is a folder, on a disk or in another program's mount. It follows no link.</summary>
internal sealed class FolderWalk(Work work)
{
    private readonly byte[] _buffer = GC.AllocateUninitializedArray<byte>(1 << 20);

    /// <summary>See <see cref="ImportedEntry.HasChangeTime"/>.</summary>
    public bool HasChangeTimes { get; init; } = true;

    /// <summary>Each folder comes before its entries. Below the top, what cannot be read goes to <paramref name="fail"/>.</summary>
    public void Visit(SourceFolder folder, byte[] top, Action<FoundEntry> visit, Action<byte[][], string> fail) =>
        Visit(folder, top, [], visit, fail);

    /// <summary>Adds all to a tree. <paramref name="complete"/> adds what else is known of a node. Null leaves it out.</summary>
    public void Read(SourceFolder folder, byte[] top, SnapshotTree tree, Func<FoundEntry, Node, Node?> complete)
    {
        Dictionary<(ulong, ulong, long, Timestamp, Timestamp), byte[][]> firstNames = [];
        void Add(FoundEntry found)
        {
            SourceStatus status = found.Status;
            Node node = status.Node;
            if (!node.IsFolder && node.LinkCount > 1)
            {
                // An inode number alone may have served another file too.
                var key = (status.Device, status.InodeNumber, status.Size, node.Modified, node.Changed);
                if (!firstNames.TryAdd(key, found.Path))
                {
                    tree.Link(found.Path, firstNames[key]);
                    return;
                }
            }

            SourceFields fields = found.Folder.FieldsOf(found.Name, status);
            if (fields.Fault is { } fault) { tree.Findings.Lose(found.Path, $"Some of its extended attributes cannot be read: {fault}."); }
            if (status.HasFlags) { tree.Findings.Notice(found.Path, Attributes.FlagsAreLost); }
            if (complete(found, node with { Fields = fields.Found }) is not { } whole) { return; }

            tree.Add(new(found.Path, whole)
            {
                Size = status.Size,
                Read = take => ReadFile(found.Folder, found.Name, status.Size, take),
                HasChangeTime = HasChangeTimes,
            });
        }

        Visit(folder, top, Add, (path, cause) => tree.Findings.Lose(path, $"{cause}. What cannot be read of it is left out."));
    }

    public void ReadFile(SourceFolder folder, byte[] name, long size, TakeBytes take)
    {
        using SafeFileHandle file = folder.OpenFile(name, isSpecial: false);
        SourceStatus status = SourceFolder.StatusOf(file, name);
        foreach ((long start, long end) in SourceFolder.DataRuns(file, status))
        {
            for (long position = start; position < Math.Min(end, size);)
            {
                Span<byte> room = _buffer.AsSpan(0, (int)Math.Min(_buffer.Length, Math.Min(end, size) - position));
                int count = SourceFolder.Read(file, room, position);
                if (count == 0) { throw new IOException("It ends before its size"); }

                take(position, room[..count]);
                position += count;
            }
        }

        if (status.Size != size || !SourceFolder.StatusOf(file, name).HasContentOf(status))
        {
            throw new IOException("It changed while it was read");
        }
    }

    private void Visit(SourceFolder parent, byte[] name, byte[][] path, Action<FoundEntry> visit, Action<byte[][], string> fail)
    {
        work.Pause();
        try
        {
            SourceStatus status = parent.StatusOf(name, name);
            visit(new(path, parent, name, status));
            if (!status.Node.IsFolder) { return; }
            if (!RuntimeHelpers.TryEnsureSufficientExecutionStack()) { throw new IOException("It lies too deep"); }

            using SourceFolder folder = parent.OpenFolder(name);
            foreach ((byte[] entry, _) in folder.ListSorted(_buffer)) { Visit(folder, entry, [.. path, entry], visit, fail); }
        }
        catch (IOException error) when (SourceScout.IsSourceFault(error))
        {
            if (path.Length == 0) { throw new UnreadableSnapshotException($"{error.Message}.", error); }

            fail(path, error.Message);
        }
    }
}
