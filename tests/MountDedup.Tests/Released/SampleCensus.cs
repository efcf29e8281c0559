using System.Buffers.Binary;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Index;

namespace MountDedup.Tests.Released;

/// <summary>Names the parts of the format, and those that a store uses.</summary>
internal static class SampleCensus
{
    private const int HeadsVersionTag = 8;
    private static readonly int[] HeadTags = [2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 31, 33, 41];
    private static readonly int[] VersionTags = [2, 3, 4, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23];

    /// <summary>The parts that no release has had yet. Freezing a release's samples empties this.</summary>
    public static string[] Unreleased { get; } = [];

    public static IEnumerable<string> All(bool encrypted) =>
    [
        .. Names<RecordKind>().Where(name => encrypted || name != Name(RecordKind.Key)), .. Names<ObjectKind>(), .. Names<NodeType>(),
        // Only files that are far too large to compare would need a carry.
        .. Names<NodeField>().Except([Name(NodeField.SizeCarry)]), .. Names<PageKind>(), .. Names<VersionKind>(),
        .. HeadTags.Select(tag => $"head field {tag}"), .. VersionTags.Select(tag => $"version field {tag}"),
        "block method 0", "block method 1", "block method 2", "wide block", "inner page", "sketch", "superchunk",
    ];

    public static HashSet<string> UsedBy(Store store, MemoryObjectStore objects) =>
    [
        .. objects.Names.Where(name => name != "reserve").SelectMany(name => OfRecords(RecordsIn(name, objects[name]), store.Frame)),
        .. store.State.Objects.Select(listed => Name(listed.Kind)), .. store.State.Versions.Values.Select(version => Name(version.Kind)),
        .. store.State.Roots.SelectMany(each => each.Root.References()).SelectMany(page => OfPage(store, page)),
        .. store.State.Indexes.SelectMany(listed => IndexFile.Open(store.Records, listed).ReadAll(store.Records))
            .SelectMany(segment => Enumerable.Range(0, segment.Count).Select(place => segment[place]))
            .Select(entry => entry.Run is not null ? "superchunk" : entry.Sketch != default ? "sketch" : "chunk"),
    ];

    private static string Name<T>(T value) where T : struct, Enum => $"{typeof(T).Name}.{value}";

    private static IEnumerable<string> Names<T>() where T : struct, Enum => Enum.GetValues<T>().Select(Name);

    /// <summary>Parity has only one, at its end.</summary>
    private static ReadOnlySpan<byte> RecordsIn(string name, ReadOnlySpan<byte> bytes) =>
        name.StartsWith("parity/", StringComparison.Ordinal)
        ? bytes[^(BinaryPrimitives.ReadInt32LittleEndian(bytes[^sizeof(int)..]) + sizeof(int))..]
        : bytes;

    private static List<string> OfRecords(ReadOnlySpan<byte> bytes, RecordFrame frame)
    {
        List<string> used = [];
        for (int size; bytes.Length > RecordFrame.OverheadBytes; bytes = bytes[size..])
        {
            size = BinaryPrimitives.ReadInt32LittleEndian(bytes[RecordFrame.LengthOffset..]) + RecordFrame.OverheadBytes;
            var kind = (RecordKind)bytes[0];
            used.Add(Name(kind));
            if (kind is not (RecordKind.Head or RecordKind.Block)) { continue; }
            ByteReader payload = frame.Open(bytes[..size], kind);
            if (kind == RecordKind.Head) { AddFields(payload, used); }
            else { AddBlock(payload, used); }
        }
        return used;
    }

    private static void AddBlock(ByteReader block, List<string> used)
    {
        if (block.Ranges().Sum(range => range.Length) > Block.NarrowBytes) { used.Add("wide block"); }
        used.Add($"block method {block.Byte()}");
    }

    private static void AddFields(ByteReader head, List<string> used)
    {
        head.Number();
        head.Bytes();
        while (head.TryField(out int tag, out ByteReader field))
        {
            used.Add($"head field {tag}");
            while (tag == HeadsVersionTag && field.TryField(out int inner, out _)) { used.Add($"version field {inner}"); }
        }
    }

    private static IEnumerable<string> OfPage(Store store, Extent extent)
    {
        byte[] kindAndHeight = new byte[2];
        store.Addresses.Read(extent.Start, kindAndHeight);
        Page page = store.Pages.Load(extent);
        List<Node> nodes = (page as Page<byte[], Node>)?.Entries ?? [];
        return
        [
            Name((PageKind)kindAndHeight[0]), kindAndHeight[1] > 0 ? "inner page" : "leaf", .. nodes.Select(node => Name(node.Type)),
            .. Enum.GetValues<NodeField>().Where(field => nodes.Any(node => !node.Fields[field].IsEmpty)).Select(Name),
            .. page.References().Where(each => Watermark.SpaceOf(each.Start) == AddressSpace.Pages).SelectMany(each => OfPage(store, each)),
        ];
    }
}
