using System.Buffers.Binary;
using System.Security.Cryptography;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Catalog;

/// <summary>From this version on, a name has this content. The default content stands for no entry at all.</summary>
internal readonly record struct Turn(int Version, ContentId Content);

/// <summary>
/// The turns of some names of one folder. LiteDB is slow for each document, so a folder is one record until it grows large.
/// Its first page then lists where the others start.
/// </summary>
internal sealed class FolderPage
{
    public const int MaxBytes = 32 << 10;

    /// <summary>In a folder's first page: the first name of each other page.</summary>
    public List<byte[]> Starts { get; } = [];

    public SortedList<byte[], List<Turn>> Names { get; } = new(ByteOrder.Instance);

    /// <summary>The first page starts with the empty name.</summary>
    public static UInt128 KeyOf(byte[] folder, byte[] start) =>
        BinaryPrimitives.ReadUInt128LittleEndian(SHA256.HashData([.. folder, .. start]));

    public static FolderPage Load(IShelf shelf, byte[] folder, byte[] start)
    {
        var page = new FolderPage();
        if (shelf.Get(KeyOf(folder, start)) is not { } record) { return page; }
        var reader = new ByteReader(record);
        for (int count = reader.Count(); count > 0; count--) { page.Starts.Add(reader.Bytes().ToArray()); }
        while (!reader.AtEnd)
        {
            List<Turn> turns = page.Names[reader.Bytes().ToArray()] = [];
            for (int count = reader.Count(); count > 0; count--)
            {
                int version = reader.Int();
                var type = (NodeType)reader.Byte();
                turns.Add(new(version, type == default ? default : new(type, reader.Number(), reader.Fixed64())));
            }
        }
        return page;
    }

    /// <summary>For a first page: how many of the other pages start at or before a name.</summary>
    public int PagesUpTo(byte[] name)
    {
        int found = Starts.BinarySearch(name, ByteOrder.Instance);
        return found >= 0 ? found + 1 : ~found;
    }

    /// <summary>For a first page: where the page that holds a name starts.</summary>
    public byte[] StartOf(byte[] name) => PagesUpTo(name) is > 0 and int count ? Starts[count - 1] : [];

    /// <summary>Moves the names that do not fit into new pages, and returns those.</summary>
    public List<FolderPage> Split()
    {
        var parts = new List<FolderPage>();
        if (Names.Sum(SizeOf) <= MaxBytes) { return parts; }
        KeyValuePair<byte[], List<Turn>>[] names = [.. Names];
        Names.Clear();
        int bytes = 0;
        foreach (KeyValuePair<byte[], List<Turn>> name in names)
        {
            if (bytes > MaxBytes / 2) { parts.Add(new()); }
            bytes = (bytes > MaxBytes / 2 ? 0 : bytes) + SizeOf(name);
            (parts.Count == 0 ? this : parts[^1]).Names.Add(name.Key, name.Value);
        }
        return parts;
    }

    public void Save(IShelf shelf, byte[] folder, byte[] start)
    {
        var writer = new ByteWriter();
        writer.Number(Starts.Count);
        Starts.ForEach(name => writer.Bytes(name));
        foreach ((byte[] name, List<Turn> turns) in Names)
        {
            writer.Bytes(name);
            writer.Number(turns.Count);
            foreach ((int version, ContentId content) in turns)
            {
                writer.Number(version);
                writer.Byte((byte)content.Type);
                if (content == default) { continue; }
                writer.Number(content.Size);
                writer.Fixed64(content.Check);
            }
        }
        shelf.Put(KeyOf(folder, start), writer.Written.ToArray());
    }

    private static int SizeOf(KeyValuePair<byte[], List<Turn>> name) => name.Key.Length + 2 + (14 * name.Value.Count);
}
