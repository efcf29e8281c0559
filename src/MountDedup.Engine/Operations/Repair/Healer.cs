using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>
/// Looks for sound copies of damaged bytes, and writes them again at their old addresses. The newer pack wins in the map, so
/// every version that uses them is whole again. Use it once, with arranging excluded.
/// </summary>
internal sealed class Healer(Store store, Fingerprinter fingerprinter, IndexUpkeep index, Publisher publisher)
{
    // In place of a source address, where the sound copy has a hole.
    private const long Zeros = -1;

    private readonly StoreState _state = store.State;
    private readonly Packer _packer = new(publisher, store.Frame, store.Options);
    private readonly List<(Extent Damaged, long Source)> _copies = [];
    private readonly List<Extent> _healed = [];

    /// <summary>Returns the count of bytes healed.</summary>
    public long Run()
    {
        FindEqualChunks();
        FindEqualFiles();
        WrittenPack[]? written = null;
        try
        {
            WriteCopies();
            written = _packer.TakeWritten();
            if (written.Length > 0)
            {
                publisher.Publish(new Head { Damaged = _state.Damaged.Except(IntervalSet.Of(_healed)) }, written, []);
            }
        }
        catch (IOException)
        {
            publisher.Abandon((written ?? _packer.TakeWritten()).Select(pack => pack.Listed));
            throw;
        }

        return _healed.Sum(range => range.Length);
    }

    /// <summary>Plans to heal what is damaged of an extent from equal bytes elsewhere, if those are sound.</summary>
    private void Plan(Extent target, long source)
    {
        foreach (Extent damaged in _state.Damaged.Within(target))
        {
            long from = source + (damaged.Start - target.Start);
            if (!_state.Damaged.Overlaps(new Extent(from, damaged.Length))) { _copies.Add((damaged, from)); }
        }
    }

    /// <summary>The same for an extent of a file or chunk, given the extents that an equal one has there.</summary>
    private void Plan(FileExtent target, IEnumerable<FileExtent> twin)
    {
        long position = target.Offset;
        foreach (FileExtent part in twin)
        {
            PlanZeros(target.Clip(position, part.Offset).Addresses);
            Plan(target.Clip(part.Offset, part.EndOffset).Addresses, part.Address);
            position = part.EndOffset;
        }
        PlanZeros(target.Clip(position, target.EndOffset).Addresses);
    }

    private bool IsDamaged(FileExtent extent) => _state.Damaged.Overlaps(extent.Addresses);

    private void FindEqualChunks()
    {
        var wanted = index.SavedChunks().Where(chunk => chunk.Extents.Any(IsDamaged))
            .ToLookup(chunk => (chunk.Entry.Fingerprint, chunk.Entry.Length), chunk => chunk.Extents);
        byte[] buffer = new byte[StoreConfig.ChunkLimitBytes];
        foreach (((Fingerprint fingerprint, int length, _, _), FileExtent[] twin) in index.SavedChunks())
        {
            if (!wanted.Contains((fingerprint, length)) || twin.Any(IsDamaged)) { continue; }
            try { store.Addresses.Fill(twin, 0, buffer.AsSpan(0, length)); }
            catch (DamagedDataException) { continue; }
            foreach (FileExtent target in wanted[(fingerprinter.Of(buffer.AsSpan(0, length)), length)]
                .SelectMany(extents => extents))
            {
                var parts = new List<FileExtent>();
                FileExtentLists.CopyRange(twin, target.Offset, target.EndOffset, 0, parts);
                Plan(target, parts);
            }
        }
    }

    /// <summary>
    /// Chunks fall differently when a file was written in another order, or when a checkpoint cut one short. Its check is the same.
    /// </summary>
    private void FindEqualFiles()
    {
        var scan = TreeScan.OfAll(store.Pages, _state);
        ILookup<(long, ulong), FileContent> wanted = DamagedFiles.Find(store.Pages, _state, scan, _state.Damaged, _ => false)
            .Select(file => file.Node.Content)
            .DistinctBy(content => (content.Check, content.References().FirstOrDefault(_state.Damaged.Overlaps), content.Root))
                .ToLookup(content => (content.Size, content.Check));
        var verifier = new ContentVerifier(store.Readers, store.Pages, store.Options.IndexBytes);
        foreach (FileContent twin in scan.Contents()
            .Where(content => wanted.Contains((content.Size, content.Check)) && !content.Inline.Any(IsDamaged) && verifier.IsSound(content))
            .DistinctBy(content => (content.Size, content.Check)))
        {
            foreach (FileExtent target in wanted[(twin.Size, twin.Check)].SelectMany(ReadableExtents).Where(IsDamaged))
            {
                Plan(target, twin.ExtentsBetween(target.Offset, target.EndOffset, store.Pages));
            }
        }
    }

    private IEnumerable<FileExtent> ReadableExtents(FileContent content) =>
        content.Inline.Concat(store.Pages.ReadableEntries<long, FileExtent>(content.Root, _ => { }));

    private void PlanZeros(Extent target)
    {
        // Longer runs of zeros are never stored, so only a forged recipe has them.
        if (target.Length is > 0 and <= 2 * StoreConfig.ChunkLimitBytes)
        {
            _copies.AddRange(_state.Damaged.Within(target).Select(damaged => (damaged, Zeros)));
        }
    }

    private void WriteCopies()
    {
        Block block = Block.RentEmpty();
        byte[] buffer = new byte[Block.NarrowBytes];
        foreach ((Extent damaged, long source) in _copies.OrderBy(copy => copy.Damaged.Start))
        {
            for (long address = Math.Max(damaged.Start, _healed.LastOrDefault().End); address < damaged.End;)
            {
                var range = new Extent(address, Math.Min(damaged.End - address, block.RoomBytes));
                Span<byte> bytes = buffer.AsSpan(0, (int)range.Length);
                if (source == Zeros) { bytes.Clear(); }
                else if (!store.Addresses.TryRead(source + (address - damaged.Start), bytes)) { break; }
                bytes.CopyTo(block.Extend(range));
                _healed.AddJoined(range);
                address = range.End;
                if (block.RoomBytes == 0) { Seal(block); }
            }
        }
        Seal(block);
        _packer.Flush();
        block.Return();
    }

    private void Seal(Block block)
    {
        if (block.Length == 0) { return; }
        var record = new ByteWriter();
        block.Encode(record, store.Frame, store.Options.Compress);
        _packer.Add(record.Written, block.Ranges);
        block.Clear();
    }
}
