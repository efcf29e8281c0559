using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Scale;

/// <summary>
/// A backup of many new files, without their bytes. Cutting, hashing, compressing and the arithmetic of parity are left out: packs are
/// hollow, and fingerprints are random. The engine writes the heads, maps, index, trees and live sets, as it would for real ones.
/// </summary>
internal sealed class Bulk(StoreWriter writer, HollowStore objects, long firstAddress, int stripes)
{
    private const int PacksInStripe = 32, FileBytes = 4 << 20, FilesInFolder = 256;
    private const long StripeBytes = (long)PacksInStripe * HollowPack.ContentBytes;

    // An index object of each checkpoint is as large as a fast disk would make it. Packs are listed less often, which only saves time.
    private const int StripesPerCheckpoint = 8, StripesPerHead = 256;

    // As the chunker and the sketches have it for random bytes.
    private const int MinChunkBytes = 2 << 10, MeanChunkBytes = 9300, ChunksPerSketch = 4;

    private readonly Random _random = new();
    private readonly Timestamp _now = Timestamp.Now(TimeProvider.System);

    private long EndAddress => firstAddress + (stripes * StripeBytes);

    public static void Add(Site site, long bytes)
    {
        int stripes = (int)Math.Max(1, bytes / StripeBytes);
        // The addresses that the writer passes over are those of the hollow packs. Nothing is looked up, so few hooks need be in memory.
        var store = Store.Open(site.Objects, site.Options with { SkippedAddresses = stripes * StripeBytes, IndexBytes = 2 << 20 });
        using var writer = StoreWriter.Open(store, "a benchmark");
        new Bulk(writer, site.Objects, store.State.Reserved.Data, stripes).BackUp();
        Tidying.Briefly(writer);
    }

    private static byte[] NameOf(string kind, long number) => Encoding.UTF8.GetBytes($"{kind}-{number:d6}");

    private void BackUp()
    {
        byte[] name = NameOf("bulk", writer.Store.State.LastNumber);
        using BackupSession target = BackupSession.Begin(writer, name);
        foreach (int[] some in Enumerable.Range(0, stripes).Chunk(StripesPerHead)) { AddStripes(some); }
        AddFingerprints();

        long firstId = target.ReserveIds(1);
        const long FolderBytes = (long)FilesInFolder * FileBytes;
        IEnumerable<Node> folders = Enumerable.Range(0, (int)((EndAddress - firstAddress + FolderBytes - 1) / FolderBytes)).Select(number =>
            Folder(target, NameOf("folder", number), target.ReserveIds(1), Files(target, firstAddress + (number * FolderBytes))));
        var scion = new Scion(Folder(target, name, firstId, folders), new Dictionary<long, Node>(), FirstFreshId: firstId);
        target.Finish([new(scion, "generated", ReplacedId: 0)], "", null);
    }

    private void AddStripes(int[] numbers)
    {
        Publisher publisher = writer.Publisher;
        List<WrittenPack> packs = [];
        List<Stripe> added = [];
        foreach (int number in numbers)
        {
            var members = new StripeMember[PacksInStripe];
            for (int slot = 0; slot < PacksInStripe; slot++)
            {
                long address = firstAddress + (number * StripeBytes) + ((long)slot * HollowPack.ContentBytes);
                packs.Add(new HollowPack(publisher.NewId(), address, writer.Store.Frame).Describe());
                members[slot] = new(slot, packs[^1].Listed);
            }
            int width = members.Max(member => member.Pack.SizeBytes);
            int size = width + ((PacksInStripe + 2) * sizeof(ulong) * StripeTable.PiecesIn(width));
            added.Add(new(new(ObjectKind.Parity, publisher.NewId(), size), new(ObjectKind.Parity, publisher.NewId(), size), members));
        }
        objects.CreateHollow([.. packs.Select(pack => pack.Listed), .. added.SelectMany(stripe => stripe.Parity)]);
        publisher.Publish(new Head { Stripes = added }, packs, []);
    }

    private void AddFingerprints()
    {
        ChunkIndex index = writer.Pipeline.Index;
        index.Prepare(int.MaxValue);
        var entries = new (IndexEntry, long)[FileBytes / MinChunkBytes];
        Task checkpoint = Task.CompletedTask;
        for (long address = firstAddress; address < EndAddress; address += FileBytes)
        {
            int count = 0;
            for (int offset = 0, length; offset < FileBytes; offset += length)
            {
                length = Math.Min(FileBytes - offset, _random.Next(MinChunkBytes, (2 * MeanChunkBytes) - MinChunkBytes));
                ulong features = _random.Next(ChunksPerSketch) == 0 ? NextBits() : 0;
                entries[count++] = (new(new(NextBits(), NextBits()), length, new((uint)features, (uint)(features >> 32))), offset);
            }
            index.Add(entries.AsSpan(0, count), [new(0, address, FileBytes)]);
            if ((address + FileBytes - firstAddress) % (StripesPerCheckpoint * StripeBytes) == 0)
            {
                checkpoint.Wait();
                checkpoint = Task.Run(() => writer.Checkpoints.Checkpoint(evenIfUnchanged: true));
            }
        }
        checkpoint.Wait();
    }

    private ulong NextBits() => (ulong)_random.NextInt64() << 1;

    private IEnumerable<Node> Files(BackupSession target, long address)
    {
        for (int number = 0; number < FilesInFolder && address < EndAddress; number++, address += FileBytes)
        {
            // Zeros have a check of zero.
            FileContent content = new(FileBytes, FileBytes, Check: 0, [new(0, address, FileBytes)], default);
            yield return NewNode(NameOf("file", number), target.ReserveIds(1), NodeType.File) with { Content = content, LinkCount = 1 };
        }
    }

    private Node Folder(IBackupTarget target, byte[] name, long id, IEnumerable<Node> entries)
    {
        var listing = new PagedTree<byte[], Node>(ListingFormat.Instance, writer.Store.Pages, default(Extent));
        uint links = 2;
        foreach (Node entry in entries)
        {
            listing.Put(entry);
            if (entry.IsFolder) { links++; }
        }
        return NewNode(name, id, NodeType.Folder) with { Listing = listing.Save(target.AppendPage), LinkCount = links };
    }

    private Node NewNode(byte[] name, long id, NodeType type) =>
        new() { Name = name, Id = id, Type = type, Mode = 0b111_101_101, Modified = _now, Accessed = _now, Changed = _now, Created = _now };
}
