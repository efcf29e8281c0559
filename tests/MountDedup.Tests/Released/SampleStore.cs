using System.IO.Compression;
using System.Security.Cryptography;
using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Tests.Released;

/// <summary>A store as a release wrote it: a zip of its objects under <c>store/</c>, and of a description of all that it holds.</summary>
internal sealed record SampleStore(MemoryObjectStore Objects, string[] Description)
{
    private const string Prefix = "store/", DescriptionName = "description.txt";

    public static byte[] Password => [.. "pässword"u8];

    public static string Folder { get; } = Path.Join(Scratch.Repository, "tests", "MountDedup.Tests", "Released", "Stores");

    public static SampleStore Load(string path)
    {
        using ZipArchive zip = ZipFile.OpenRead(path);
        var objects = new MemoryObjectStore();
        foreach (ZipArchiveEntry entry in zip.Entries.Where(entry => entry.FullName.StartsWith(Prefix, StringComparison.Ordinal)))
        {
            objects.Create(entry.FullName[Prefix.Length..], BytesOf(entry));
        }
        return new(objects, Encoding.UTF8.GetString(BytesOf(zip.GetEntry(DescriptionName)!)).Split('\n'));
    }

    /// <summary>One line for each version and each of its nodes. Samples hold such lines, so their form must never change.</summary>
    public static IEnumerable<string> Describe(Store store) =>
    [
        .. store.State.Versions.Values.SelectMany(version => Describe(store, version)),
        .. Describe(store, store.TreeOf(store.State.Draft.Root), store.State.Draft.Root.Top, "staging"),
        .. store.State.Sources.Values.Select(source => $"source {source.Key} {source.Origin} {source.FileId} {source.LastSuccess:o}"),

        // Release 0.1.0 wrote none of these, and no settings.
        .. store.State.Settings is null ? [] : DescribeNotes(store.State),
    ];

    public static byte[] Read(Store store, FileContent content)
    {
        byte[] bytes = new byte[content.Size];
        store.Addresses.Fill(content.ExtentsAfter(0, store.Pages), 0, bytes);
        Assert.Equal(content.Check, ContentCheck.Of(bytes));
        return bytes;
    }

    public StoreConfig Unlock() => Store.LoadConfig(Objects) is var config && config.IsEncrypted
        ? config.Unlock(new KeyFiles(Objects).Unlock(Password))
        : config;

    /// <summary>It never replaces a file.</summary>
    public void Save(string path)
    {
        using ZipArchive zip = ZipFile.Open(path, ZipArchiveMode.Create);
        foreach ((string name, byte[] bytes) in Objects.Names.Where(name => name != "reserve").Select(name => (Prefix + name, Objects[name]))
            .Append((DescriptionName, Encoding.UTF8.GetBytes(string.Join('\n', Description)))))
        {
            using Stream entry = zip.CreateEntry(name, CompressionLevel.SmallestSize).Open();
            entry.Write(bytes);
        }
    }

    private static IEnumerable<string> DescribeNotes(StoreState state)
    {
        StoreSettings settings = state.Settings!;
        yield return $"settings {settings.Parity} {settings.KeepDeleted} {(int)settings.Compression}";
        yield return $"events {state.Events.Erasures} {state.Events.Revivals} {string.Join(',', state.Imported)}";
        foreach (VersionInfo version in state.Versions.Values)
        {
            IEnumerable<string> alarms =
                version.Alarms.Select(alarm => $"{Convert.ToHexString(alarm.Source)}/{alarm.TouchedFiles}/{alarm.Files}/{alarm.Time:o}");
            yield return string.Join(
                ' ', "notes", version.Number, string.Join(',', version.Owners?.Select(Convert.ToHexString) ?? []), $"{version.EarlierRun:o}",
                version.Changes?.Added, version.Changes?.Modified, version.Changes?.Removed, string.Join(',', alarms), version.Restored,
                version.Import?.Snapshot, version.Import?.Series, version.Import?.IsPartial, version.IsBackdated);
        }
        foreach (BackupSource source in state.Sources.Values)
        {
            IEnumerable<string> omissions =
                source.Omissions.Select(each => $"{Convert.ToHexString(each.Path)}/{(int)each.Kind}/{each.Reason}/{each.LastRead:o}");
            yield return $"notes {source.Key} {source.IsRetired} {source.WatchedUpTo} {string.Join(',', omissions)}";
        }
    }

    private static IEnumerable<string> Describe(Store store, VersionInfo version) =>
        Describe(store, store.TreeOf(version.Root), version.Root.Top, $"v{version.Number}").Prepend(string.Join(
            ' ', $"v{version.Number}", version.FolderName, $"{version.Time:o}", (int)version.Kind, version.IsPinned, version.IsCopy,
            version.IsSalvaged, version.Root.Files, version.Root.Bytes, version.DeltaBytes, version.OptimizedBytes, version.Message));

    private static IEnumerable<string> Describe(Store store, StoredTree tree, Node node, string path)
    {
        Timestamp[] times = [node.Modified, node.Accessed, node.Changed, node.Created];
        string line = string.Join(
            ' ', path, node.Id, (int)node.Type, Convert.ToString(node.Mode, 8), node.Owner, node.Group, node.LinkCount,
            string.Join(',', times.Select(time => $"{time.Seconds}.{time.Nanoseconds:d9}")), Convert.ToHexString(node.Fields.LinkTarget),
            node.Fields.Device, Convert.ToHexString(node.Fields[NodeField.SourceInode]),
            Convert.ToHexString(node.Fields[NodeField.WindowsAttributes]),
            string.Join(',', node.Fields.Attributes().Select(each => $"{Convert.ToHexString(each.Name)}={Convert.ToHexString(each.Value)}")),
            node.Content.Size, HashOf(store, node.Content));
        IEnumerable<Node> children = node.IsFolder ? tree.List(node) : [];
        return children.SelectMany(child => Describe(store, tree, child, $"{path}/{Encoding.Latin1.GetString(child.Name)}")).Prepend(line);
    }

    private static string HashOf(Store store, FileContent content)
    {
        try { return Convert.ToHexString(SHA256.HashData(Read(store, content))); }
        catch (DamagedDataException) { return "damaged"; }
    }

    private static byte[] BytesOf(ZipArchiveEntry entry)
    {
        using Stream stream = entry.Open();
        byte[] bytes = new byte[entry.Length];
        stream.ReadExactly(bytes);
        return bytes;
    }
}
