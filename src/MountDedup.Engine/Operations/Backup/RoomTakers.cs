using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>A file or folder, and about how much room its new bytes take in the store.</summary>
internal sealed record RoomTaker(byte[] Path, long StoredBytes, bool IsCompressedAndNewAgain = false);

/// <summary>Finds the few paths that took most of a backup's room. Its bytes start at <paramref name="firstAddress"/>.</summary>
internal sealed class RoomTakers(Store store, long firstAddress)
{
    private const int MaxNamed = 5, MinPercent = 5, MinBytesForAdvice = 1_000_000;

    // gzip, zstd, xz, bzip2, lz4, 7-Zip, and PostgreSQL's custom dump.
    private static readonly byte[][] CompressedStarts =
    [
        [0x1f, 0x8b], [0x28, 0xb5, 0x2f, 0xfd], [0xfd, .. "7zXZ"u8], [.. "BZh"u8], [0x04, 0x22, 0x4d, 0x18], [.. "7z"u8, 0xbc, 0xaf],
        [.. "PGDMP"u8],
    ];

    private readonly StoreState _state = store.State;
    private readonly Dictionary<ObjectId, long> _chargedOfPacks = [];
    private (MapEntry Entry, double StoredShare) _lastBlock;

    /// <summary>The deepest paths that took a good share of <paramref name="storedBytes"/>, the largest first.</summary>
    public RoomTaker[] Find(TreeRoot before, TreeRoot after, long storedBytes)
    {
        long least = Math.Max(1, storedBytes * MinPercent / 100);
        List<RoomTaker> found = [];
        Dictionary<string, long> ownBytesOfFolders = [];
        foreach (PathDifference difference in TreeDiff.Between(store.Pages, before, after))
        {
            if (difference is not { After: { Type: NodeType.File } file, Change: not PathChange.Metadata }) { continue; }

            long bytes = Charge(file.Content);
            if (bytes >= least) { found.Add(new(difference.Path, bytes, IsCompressedAndNewAgain(difference, bytes))); }

            // Latin-1 gives each byte a character of its own.
            string folder = Encoding.Latin1.GetString(difference.Folder);
            ownBytesOfFolders[folder] = ownBytesOfFolders.GetValueOrDefault(folder) + bytes;
        }

        var largeFolders = Totals(ownBytesOfFolders).Where(each => each.Value >= least);
        foreach ((string folder, long bytes) in largeFolders.OrderByDescending(each => each.Key.Length))
        {
            byte[] path = Encoding.Latin1.GetBytes(folder);
            if (!found.Any(deeper => deeper.Path.AsSpan().StartsWith(path))) { found.Add(new(path, bytes)); }
        }

        return [.. found.OrderByDescending(each => each.StoredBytes).Take(MaxNamed)];
    }

    private static Dictionary<string, long> Totals(Dictionary<string, long> ownBytesOfFolders)
    {
        Dictionary<string, long> totals = [];
        foreach ((string folder, long bytes) in ownBytesOfFolders)
        {
            for (int slash = folder.IndexOf('/'); slash >= 0; slash = folder.IndexOf('/', slash + 1))
            {
                string above = folder[..(slash + 1)];
                totals[above] = totals.GetValueOrDefault(above) + bytes;
            }
        }

        return totals;
    }

    private bool IsCompressedAndNewAgain(PathDifference difference, long storedBytes)
    {
        FileContent content = difference.After!.Content;
        if (difference.Change != PathChange.Modified || storedBytes < MinBytesForAdvice || storedBytes < content.Size / 2) { return false; }

        byte[] start = new byte[8];
        store.Addresses.Fill(content.ExtentsAfter(0, store.Pages), 0, start);
        return CompressedStarts.Any(mark => start.AsSpan().StartsWith(mark));
    }

    private long Charge(FileContent content)
    {
        long charged = 0;

        // New bytes get rising addresses, so any below this are older, or a repeat.
        long counted = firstAddress;
        foreach (FileExtent extent in content.ExtentsAfter(0, store.Pages))
        {
            for (long address = Math.Max(extent.Addresses.Start, counted); address < extent.Addresses.End && TryFindBlock(address);)
            {
                long end = Math.Min(_lastBlock.Entry.Range.End, extent.Addresses.End);
                charged += ChargePack(_lastBlock.Entry.Block.Pack, (long)((end - address) * _lastBlock.StoredShare));
                address = counted = end;
            }
        }

        return charged;
    }

    /// <summary>No pack is charged for more than it takes, so a second copy of a new file takes nothing.</summary>
    private long ChargePack(ObjectId pack, long bytes)
    {
        long earlier = _chargedOfPacks.GetValueOrDefault(pack);
        bytes = Math.Min(bytes, _state.Packs[pack].SizeBytes - earlier);
        _chargedOfPacks[pack] = earlier + bytes;
        return bytes;
    }

    private bool TryFindBlock(long address)
    {
        if (address >= _lastBlock.Entry.Range.Start && address < _lastBlock.Entry.Range.End) { return true; }

        // The map tells where a block ends, but not where it starts. So the search starts a whole block earlier.
        var around = Extent.Between(Math.Max(0, address - Block.WideBytes), address + 1);
        MapEntry entry = store.Map.Entries(_state, around).LastOrDefault();
        if (entry.Range.End <= address) { return false; }

        _lastBlock = (entry, Math.Min(1, (double)entry.Block.Size / entry.Range.Length));
        return true;
    }
}
