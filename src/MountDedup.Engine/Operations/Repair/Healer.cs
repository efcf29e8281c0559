using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>
/// Looks for sound copies of damaged bytes, and writes them again at their old addresses. The newer pack wins in the map, so
/// every version that uses them is whole again. Use it once, holding the arranger's lock.
/// </summary>
internal sealed class Healer(WritePipeline pipeline, IndexUpkeep index, Publisher publisher)
{
    // In place of a source address, where the sound copy has a hole.
    private const long Zeros = -1;

    private readonly Store _store = pipeline.Store;
    private readonly StoreState _state = pipeline.Store.State;
    private readonly List<(Extent Damaged, long Source)> _copies = [];
    private readonly List<WrittenPack> _written = [];
    private readonly List<Extent> _healed = [];

    /// <summary>Returns the count of bytes healed.</summary>
    public long Run()
    {
        FindEqualChunks();
        FindEqualFiles();
        try
        {
            WriteCopies();
            if (_written.Count > 0)
            {
                publisher.Publish(new Head { Damaged = _state.Damaged.Except(IntervalSet.Of(_healed)) }, _written, []);
            }
        }
        catch (IOException)
        {
            publisher.Abandon(_written.Select(pack => pack.Listed));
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
            try { _store.Addresses.Fill(twin, 0, buffer.AsSpan(0, length)); }
            catch (DamagedDataException) { continue; }
            foreach (FileExtent target in wanted[(pipeline.Fingerprinter.Of(buffer.AsSpan(0, length)), length)]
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
        var scan = TreeScan.OfAll(_store.Pages, _state);
        ILookup<(long, ulong), FileContent> wanted = DamagedFiles.Find(_store, _state, scan, _state.Damaged, _ => false)
            .Select(file => file.Node.Content)
            .DistinctBy(content => (content.Check, content.References().FirstOrDefault(_state.Damaged.Overlaps), content.Root))
                .ToLookup(content => (content.Size, content.Check));
        var verifier = new ContentVerifier(_store);
        foreach (FileContent twin in scan.Contents()
            .Where(content => wanted.Contains((content.Size, content.Check)) && !content.Inline.Any(IsDamaged) && verifier.IsSound(content))
            .DistinctBy(content => (content.Size, content.Check)))
        {
            foreach (FileExtent target in wanted[(twin.Size, twin.Check)].SelectMany(ReadableExtents).Where(IsDamaged))
            {
                Plan(target, twin.ExtentsBetween(target.Offset, target.EndOffset, _store.Pages));
            }
        }
    }

    private IEnumerable<FileExtent> ReadableExtents(FileContent content) =>
        content.Inline.Concat(_store.Pages.ReadableEntries<long, FileExtent>(content.Root, _ => { }));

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
        var pack = new PackBuilder(_store.Frame, _store.Options.PackBytes);
        Block block = Block.RentEmpty();
        byte[] buffer = new byte[Block.MaxContentBytes];
        foreach ((Extent damaged, long source) in _copies.OrderBy(copy => copy.Damaged.Start))
        {
            for (long address = Math.Max(damaged.Start, _healed.LastOrDefault().End); address < damaged.End;)
            {
                var range = new Extent(address, Math.Min(damaged.End - address, block.RoomBytes));
                Span<byte> bytes = buffer.AsSpan(0, (int)range.Length);
                if (source == Zeros) { bytes.Clear(); }
                else if (!_store.Addresses.TryRead(source + (address - damaged.Start), bytes)) { break; }
                bytes.CopyTo(block.Extend(range));
                _healed.AddJoined(range);
                address = range.End;
                if (block.RoomBytes == 0) { Seal(block, pack, last: false); }
            }
        }
        Seal(block, pack, last: true);
        Block.Pool.Return(block);
    }

    private void Seal(Block block, PackBuilder pack, bool last)
    {
        if (block.Length > 0)
        {
            var record = new ByteWriter();
            block.Encode(record, _store.Frame, _store.Options.Compress);
            pack.Add(record.Written, block.Ranges);
            block.Clear();
        }
        if (pack.IsEmpty || !(last || pack.IsFull)) { return; }
        _written.Add(pack.Write(publisher));
        pack.Clear();
    }
}
