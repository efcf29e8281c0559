using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Reading.Packs;

/// <summary>Reads bytes by address, wherever they lie now.</summary>
internal sealed class AddressReader(HeadLog log, AddressMap map, BlockCache blocks)
{
    private readonly Func<StoreState, StoreState?> _newerState = log.NewerThan;
    private IUnpublished[] _writers = [];

    /// <summary>Lets reads see what this process has written and not yet published.</summary>
    public void Include(IUnpublished data, IUnpublished pages) => _writers = [data, pages];

    public void Read(long address, Span<byte> destination)
    {
        while (!destination.IsEmpty)
        {
            // Arranging may move the bytes and delete their old pack.
            int count = Moves.Follow(log.State, _newerState,
                static (_, at, rest) => at.Reader.ReadFromOneBlock(at.address, rest), (Reader: this, address), destination);
            address += count;
            destination = destination[count..];
        }
    }

    /// <summary>Fills the destination from the extents that end after <paramref name="offset"/>, and with zeros between them.</summary>
    public void Fill(IEnumerable<FileExtent> extents, long offset, Span<byte> destination)
    {
        long end = offset + destination.Length, position = offset;
        foreach (FileExtent whole in extents)
        {
            if (whole.Offset >= end) { break; }
            FileExtent extent = whole.Clip(position, end);
            destination[(int)(position - offset)..(int)(extent.Offset - offset)].Clear();
            Read(extent.Address, destination.Slice((int)(extent.Offset - offset), (int)extent.Length));
            position = extent.EndOffset;
            if (position == end) { return; }
        }
        destination[(int)(position - offset)..].Clear();
    }

    /// <summary>False if the bytes are damaged or gone.</summary>
    public bool TryRead(long address, Span<byte> destination)
    {
        try
        {
            Read(address, destination);
            return true;
        }
        catch (DamagedDataException)
        {
            return false;
        }
    }

    /// <summary>Whether every address of the extent is in an open pack, or in a published one that passes a test.</summary>
    public bool Holds(Extent extent, Func<ListedObject, bool> isUsable)
    {
        // The writer first: it lets go of a block only after the state has it.
        if (WriterOf(extent.Start) is { } writer)
        {
            if (extent.End > writer.NextAddress) { return false; }
            extent = Extent.Between(extent.Start, Math.Clamp(writer.FirstUnpublished(), extent.Start, extent.End));
        }
        return map.Holds(extent, isUsable);
    }

    /// <summary>The blocks that hold an extent, in address order. It ends early at an address that no published block holds.</summary>
    public List<(MapEntry Entry, ListedObject Pack)> Locate(Extent extent) => log.FromNewestState(state =>
    {
        var found = new List<(MapEntry, ListedObject)>(1);
        for (long address = extent.Start; address < extent.End && map.Find(state, address) is { } entry; address = entry.Range.End)
        {
            found.Add((entry with { Range = Extent.Between(address, Math.Min(entry.Range.End, extent.End)) },
                state.Packs[entry.Block.Pack]));
        }
        return found;
    });

    private IUnpublished? WriterOf(long address) => _writers.Length == 0 ? null : _writers[(int)Watermark.SpaceOf(address)];

    private int ReadFromOneBlock(long address, Span<byte> destination)
    {
        int count = WriterOf(address)?.Read(address, destination) ?? 0;
        if (count > 0) { return count; }
        // Only now, since the writer lets go of a block after the state has it.
        StoreState state = log.State;
        count = state.Inline.IsEmpty ? 0 : state.Inline.Read(address, destination);
        if (count > 0) { return count; }

        MapEntry entry = map.Find(state, address) ?? throw new DamagedDataException($"No pack of the store holds address {address}.");
        var wanted = new Extent(address, Math.Min(destination.Length, entry.Range.Length));
        blocks.Read(state.Packs[entry.Block.Pack], entry.Block, wanted, destination);
        return (int)wanted.Length;
    }
}
