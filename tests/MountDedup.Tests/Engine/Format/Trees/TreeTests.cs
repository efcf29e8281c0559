using System.Text;
using CsCheck;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Tests.Engine.Format.Trees;

public sealed class TreeTests
{
    private readonly ByteWriter _written = new();
    private readonly PageStore _pages;
    private int _pagesRead;

    public TreeTests() => _pages = new PageStore(
        (address, destination) =>
        {
            _pagesRead++;
            _written.Written.Slice((int)(address - Watermark.FirstPageAddress), destination.Length).CopyTo(destination);
        },
        cacheBytes: 1 << 20);

    [Fact]
    public void A_tree_agrees_with_a_sorted_dictionary_and_old_roots_never_change() => Gen.Int.Holds(4, seed =>
    {
        var random = new Random(seed);
        var model = new SortedDictionary<string, long>(StringComparer.Ordinal);
        var saved = new List<(Extent Root, (string, long)[] Entries)>();
        PagedTree<byte[], Node> tree = Open(default);
        for (int step = 0; step < 5000; step++)
        {
            // Long keys and fat entries make the tree three levels deep. It grows first, and then mostly shrinks.
            string key = $"{random.Next(1500):d4}".PadRight(250, 'x');
            if (random.Next(10) < (step < 3000 ? 8 : 1))
            {
                tree.Put(Entry(key, model[key] = Node.RootId + step, random.Next(300) == 0 ? 100_000 : random.Next(15_000)));
            }
            else
            {
                key = model.Keys.FirstOrDefault(existing => string.CompareOrdinal(existing, key) >= 0) ?? key;
                tree.Remove(Key(key));
                model.Remove(key);
            }
            Assert.Equal(model.GetValueOrDefault(key), tree.TryFind(Key(key), out Node? found) ? found.Id : 0);
            if (step % 997 != 0) { continue; }
            Assert.Equal(model.Where(pair => string.CompareOrdinal(pair.Key, key) > 0)
                .Select(pair => (pair.Key, pair.Value)), Contents(tree, key));
            saved.Add((tree.Save(Append), [.. model.Select(pair => (pair.Key, pair.Value))]));
            tree = random.Next(2) == 0 ? tree : Open(saved[^1].Root);
        }
        Assert.All(saved, old => Assert.Equal(old.Entries, Contents(Open(old.Root), "")));
        foreach (string key in model.Keys) { tree.Remove(Key(key)); }
        Assert.True(tree.Save(Append).IsEmpty);
    });

    [Fact]
    public void One_edit_of_a_large_folder_reads_and_writes_only_one_path_of_pages()
    {
        PagedTree<byte[], Node> tree = Open(default);
        for (int i = 0; i < 50_000; i++) { tree.Put(Entry($"file-{i}", Node.RootId + i, 0)); }
        Extent before = tree.Save(Append);
        (int lengthBefore, _pagesRead) = (_written.Length, 0);

        tree.Put(Entry("file-25000", 99, 0));
        Extent after = tree.Save(Append);
        IntervalMap difference = TreeUsage.Difference(_pages, [before], [after]);

        Assert.InRange(_pagesRead, 0, 4);
        Assert.InRange(_written.Length - lengthBefore, 1, 2 * Page.MaxBytes);
        Assert.Equal(_written.Length - lengthBefore, difference.Where(change => change > 0).TotalBytes);
    }

    [Fact]
    public void Emptying_a_tree_joins_its_pages()
    {
        PagedTree<byte[], Node> tree = Open(default);
        for (int i = 0; i < 10_000; i++) { tree.Put(Entry($"{i}", Node.RootId, 0)); }
        tree.Save(Append);
        foreach (int i in Enumerable.Range(0, 10_000).Where(i => i % 200 != 0)) { tree.Remove(Key($"{i}")); }
        Assert.Equal(50, Assert.IsType<Page<byte[], Node>>(_pages.Load(tree.Save(Append))).Entries.Count);
    }

    [Fact]
    public void Every_field_of_a_node_survives_encoding()
    {
        Gen<Timestamp> times = Gen.Select(
            Gen.OneOf(Gen.Long, Gen.OneOfConst(long.MinValue, long.MaxValue, 0, -1)),
            Gen.OneOf(Gen.Int[0, 999_999_999], Gen.OneOfConst(0, 5_000_000)),
            (seconds, nanoseconds) => new Timestamp(seconds, nanoseconds));
        Gen<Node> nodes = Gen.Select(Gen.Byte.Array[1, 255], times.Array[4], Gen.UInt.Array[3], Gen.Long[1, 1L << 50], Gen.Enum<NodeType>(),
            (name, time, ids, size, type) => new Node
            {
                Name = name,
                Id = Node.RootId + ids[0],
                Type = type,
                Mode = (ushort)(size & Node.PermissionBits),
                Owner = ids[0],
                Group = ids[1],
                LinkCount = ids[2],
                Modified = time[0],
                Accessed = time[1],
                Changed = time[2],
                Created = time[3],
                Content = type == NodeType.File
                ? new(3 * size, size + 1, (ulong)size, [new(0, ids[1], 1), new(2 * size, ids[2], size)], default)
                : FileContent.Empty,
                Listing = type == NodeType.Folder ? new(Watermark.FirstPageAddress + size, 10) : default,
                Fields = default(NodeFields).WithDevice((ulong)size).WithAttribute(name, []).With((NodeField)101, name),
            });
        nodes.Array[1, 5].Holds(500, original =>
        {
            var writer = new ByteWriter();
            NodeColumns.Write(writer, original);
            var reader = new ByteReader(writer.Written);
            Assert.Equal(original.Select(Describe), NodeColumns.Read(ref reader).Select(Describe));
            Assert.InRange(writer.Length, 1, original.Sum(NodeColumns.MaxBytes));
        });
    }

    [Fact]
    public void A_field_from_a_later_release_is_kept_through_edits_or_refused_by_name()
    {
        NodeFields fields = NodeFields.Decode(default(NodeFields).With((NodeField)101, [7]).Encoded).WithAttribute("user.a"u8, [1]);
        Assert.Equal([7], fields[(NodeField)101].ToArray());
        Assert.Throws<NewerFormatException>(() => NodeFields.Decode(fields.With((NodeField)100, [7]).Encoded));
    }

    private static string Describe(Node node) => string.Join(
        ' ', Convert.ToHexString(node.Name), node.Id, node.Type, node.Mode, node.Owner, node.Group, node.LinkCount, node.Modified,
            node.Accessed, node.Changed,
        node.Created, node.Content.Size, node.Content.DataBytes, node.Content.Check, string.Concat(node.Content.Inline), node.Listing,
            Convert.ToHexString(node.Fields.Encoded));

    private static byte[] Key(string name) => Encoding.ASCII.GetBytes(name);

    private static Node Entry(string name, long id, int extraBytes) =>
        new()
        {
            Name = Key(name),
            Id = id,
            Type = NodeType.File,
            Fields = default(NodeFields).With(NodeField.SourceInode, new byte[extraBytes]),
        };

    private static IEnumerable<(string, long)> Contents(PagedTree<byte[], Node> tree, string after) =>
        tree.After(Key(after)).Select(node => (Encoding.ASCII.GetString(node.Name), node.Id));

    private PagedTree<byte[], Node> Open(Extent root) => new(ListingFormat.Instance, _pages, root);

    private Extent Append(ReadOnlySpan<byte> bytes)
    {
        _written.Raw(bytes);
        return new(Watermark.FirstPageAddress + _written.Length - bytes.Length, bytes.Length);
    }
}
