using System.IO.Hashing;
using MountDedup.Engine.Format.Trees;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Simulation;

/// <summary>What staging should hold, in the plainest form. Hard links are paths that share a file.</summary>
internal sealed class ModelTree
{
    private readonly SortedDictionary<string, ModelFile?> _paths = new(StringComparer.Ordinal);

    public string[] Folders => ["staging", .. _paths.Where(each => each.Value is null).Select(each => each.Key)];

    public string[] Files => [.. _paths.Where(each => each.Value is not null).Select(each => each.Key)];

    public ModelFile this[string path] => _paths[path]!;

    /// <summary>Describes a folder of a real drive as <see cref="Describe()"/> does the model.</summary>
    public static string Describe(TestDrive drive, string top) => string.Join('\n', Walk(drive, top, "").Order(StringComparer.Ordinal));

    public bool Has(string path) => _paths.ContainsKey(path);

    public bool IsEmpty(string folder) => !_paths.Keys.Any(path => path.StartsWith(folder + "/", StringComparison.Ordinal));

    /// <summary>Null makes a folder.</summary>
    public void Set(string path, ModelFile? file) => _paths[path] = file;

    public void Remove(string path) => _paths.Remove(path);

    public void RemoveAll(string top) => Array.ForEach(PathsFrom(top), Remove);

    public void Move(string from, string to)
    {
        foreach (string path in PathsFrom(from))
        {
            _paths.Remove(path, out ModelFile? file);
            _paths[to + path[from.Length..]] = file;
        }
    }

    public ModelTree Copy()
    {
        var copy = new ModelTree();
        var files = _paths.Values.OfType<ModelFile>().Distinct()
            .ToDictionary(file => file, file => new ModelFile { Content = file.Content });
        foreach ((string path, ModelFile? file) in _paths) { copy._paths[path] = file is null ? null : files[file]; }
        return copy;
    }

    public string Describe() => string.Join('\n', _paths
        .Select(each => Line(each.Key["staging".Length..], each.Value?.Content, _paths.Values.Count(file => file == each.Value)))
            .Order(StringComparer.Ordinal));

    private string[] PathsFrom(string top) =>
        [.. _paths.Keys.Where(path => path == top || path.StartsWith(top + "/", StringComparison.Ordinal))];

    private static string Line(string path, byte[]? content, long links) =>
        content is null ? path : $"{path} {content.Length} bytes, {links} links, {XxHash3.HashToUInt64(content):x}";

    private static IEnumerable<string> Walk(TestDrive drive, string top, string folder) => drive.List(top + folder).SelectMany(name =>
    {
        string path = $"{folder}/{name}";
        Entry entry = drive.Stat(top + path);
        return entry.Node.Type == NodeType.Folder
            ? Walk(drive, top, path).Prepend(path)
            : [Line(path, drive.Read(top + path), entry.Node.LinkCount)];
    });
}

internal sealed class ModelFile
{
    /// <summary>Replaced, never changed in place, so copies of the model can share it.</summary>
    public byte[] Content { get; set; } = [];

    public void Write(int offset, ReadOnlySpan<byte> bytes)
    {
        Resize(Math.Max(Content.Length, offset + bytes.Length));
        bytes.CopyTo(Content.AsSpan(offset));
    }

    public void Resize(int size)
    {
        byte[] resized = new byte[size];
        Content.AsSpan(0, Math.Min(size, Content.Length)).CopyTo(resized);
        Content = resized;
    }
}
