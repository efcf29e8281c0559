using System.Text;
using System.Text.Json;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Import;

/// <summary>Reads snapshots from one mount of a restic repository.</summary>
internal sealed class ResticMount : IDisposable
{
    private readonly PeerProgram _restic;
    private readonly PeerMount _mount;

    // The mount shows no device numbers, nor the attributes of special files. Each question for them takes a process.
    private readonly Dictionary<(string Path, Timestamp Changed), NodeFields> _specialFiles = [];
    private (string Place, JsonElement[] Nodes) _lastFolder = ("", []);

    public ResticMount(PeerProgram restic, Work work)
    {
        _restic = restic;
        try
        {
            _mount = new(restic, ["mount", "--path-template=%I"], work);
        }
        catch (UnreadableSnapshotException error)
        {
            work.Pause();
            throw new StoreException($"Cannot mount the repository, which needs FUSE and restic 0.17 or later. {error.Message}", error);
        }
    }

    /// <summary><paramref name="common"/> is the folder that holds all of the snapshot's paths.</summary>
    public void Read(string id, string[] common, bool isOfWindows, SnapshotTree tree, Work work)
    {
        byte[] root = Encoding.UTF8.GetBytes(id);
        try
        {
            byte[][] top = FindTop(root, common);
            byte[][] whole = [root, .. top];
            using SourceFolder above = _mount.OpenFolder(whole[..^1]);

            // For files of Windows, and for the lone file of a pipe, restic makes up the change time.
            var walk = new FolderWalk(work) { HasChangeTimes = !isOfWindows && above.StatusOf(whole[^1], whole[^1]).Node.IsFolder };
            walk.Read(above, whole[^1], tree, (found, node) => Complete(id, [.. top, .. found.Path], found, node, tree));
        }
        catch (IOException error) when (SourceScout.IsSourceFault(error) || error is UnreadableSnapshotException)
        {
            work.Pause();
            _mount.RequireStillUp();
            throw new UnreadableSnapshotException($"restic cannot read it: {error.Message.TrimEnd('.')}. Run 'restic check'.", error);
        }

        work.Pause();
        _mount.RequireStillUp();
    }

    public void Dispose() => _mount.Dispose();

    private static NodeFields FieldsOf(JsonElement special, NodeType type)
    {
        NodeFields fields = default;
        if (type is NodeType.BlockDevice or NodeType.CharacterDevice)
        {
            fields = fields.WithDevice(special.TryGetProperty("device", out JsonElement device) ? device.GetUInt64() : 0);
        }

        if (!special.TryGetProperty("extended_attributes", out JsonElement attributes)) { return fields; }

        foreach (JsonElement attribute in attributes.EnumerateArray())
        {
            JsonElement value = attribute.GetProperty("value");
            byte[] name = Encoding.UTF8.GetBytes($"{attribute.GetProperty("name")}");
            fields = fields.WithAttribute(name, value.ValueKind == JsonValueKind.Null ? [] : value.GetBytesFromBase64());
        }

        return fields;
    }

    /// <summary>The tree has the common folder's path, or only its end if the paths were typed as relative ones.</summary>
    private byte[][] FindTop(byte[] root, string[] common)
    {
        byte[] buffer = new byte[64 << 10];
        List<byte[]> onlyEntries = [];
        byte[][] top = [];
        while (onlyEntries.Count < common.Length)
        {
            using SourceFolder folder = _mount.OpenFolder([root, .. onlyEntries]);
            if (folder.ListSorted(buffer) is not [var only]) { break; }

            onlyEntries.Add(only.Name);
            IEnumerable<string> names = onlyEntries.Select(name => Encoding.UTF8.GetString(name));
            if (names.SequenceEqual(common[^onlyEntries.Count..])) { top = [.. onlyEntries]; }
            if (!folder.StatusOf(only.Name, only.Name).Node.IsFolder) { break; }
        }

        return top;
    }

    private Node? Complete(string id, byte[][] path, FoundEntry found, Node node, SnapshotTree tree)
    {
        // The tree's own root has no attributes. The mount makes some up, and gives it no right to write.
        if (path.Length == 0) { return node with { Mode = 0b111_101_101 }; }
        if (node.Type is NodeType.File or NodeType.Folder or NodeType.Symlink) { return node; }

        (string, Timestamp) key = (Encoding.Latin1.GetString(ImportedEntry.Join(path)), node.Changed);
        if (!_specialFiles.TryGetValue(key, out NodeFields fields))
        {
            if (AskForFields(id, path, node.Type) is not { } told)
            {
                if (node.Type == NodeType.Fifo) { return node; }

                tree.Findings.LeaveOut(found.Path, "restic does not tell its device number");
                return null;
            }

            _specialFiles[key] = fields = told;
        }

        return node with { Fields = fields };
    }

    /// <summary>Null for a path that cannot be said in an argument, or that restic spells with escapes.</summary>
    private NodeFields? AskForFields(string id, byte[][] path, NodeType type)
    {
        string place = $"{id}:/{Encoding.UTF8.GetString(Names.FolderPath(path[..^1]))}";
        try
        {
            if (_lastFolder.Place != place)
            {
                JsonElement[] NodesOf(JsonElement tree) => [.. tree.GetProperty("nodes").EnumerateArray()];
                _lastFolder = (place, _restic.Ask(["cat", "tree", place], NodesOf));
            }

            return _restic.Understand(() => _lastFolder.Nodes.Where(node => node.GetProperty("name").ValueEquals(path[^1]))
                .Select(node => (NodeFields?)FieldsOf(node, type)).FirstOrDefault());
        }
        catch (UnreadableSnapshotException)
        {
            return null;
        }
    }
}
