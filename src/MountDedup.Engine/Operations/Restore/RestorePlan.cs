using System.Buffers;
using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// Collects what each block owes to which files, then reads each block once, pack by pack from front to back, with
/// neighbouring reads joined. Workers decode the blocks and scatter their bytes.
/// </summary>
internal sealed class RestorePlan(
    RestoreContext context, FolderCursor cursor, AddressReader addresses, AddressMap map, HeadLog log, ObjectReader reader,
    RecordFrame frame, StoreOptions options, Tuning tuning)
{
    // A part, with its share of the files that wait for it. A larger restore runs in several rounds.
    private const int PartMemoryBytes = 640;
    private const int MaxReadBytes = 1 << 20, MemoryForEachWideRead = 8 * Block.WideBytes;

    private readonly List<RestorePart> _parts = [];
    private readonly Dictionary<ObjectId, ListedObject> _packs = [];

    public void Add(RestoredFile file, FileContent content)
    {
        long plannedBytes = 0;
        foreach (FileExtent extent in content.Root.IsEmpty ? content.Inline : ReadableExtents(file, content))
        {
            Add(file, extent);
            plannedBytes += extent.Length;
        }
        if (plannedBytes != content.DataBytes) { file.NoteDamage(new("Its recipe does not add up to its size.")); }
        else if (plannedBytes == 0) { file.Write(cursor, [], null); }
    }

    /// <summary>Carries out what has been added so far.</summary>
    public void Run()
    {
        _parts.Sort(static (a, b) =>
            (a.Block.Pack.Value, a.Block.Offset, a.File.Serial, a.FileOffset)
                .CompareTo((b.Block.Pack.Value, b.Block.Offset, b.File.Serial, b.FileOffset)));
        var running = new List<Task>();
        for (int first = 0, end; first < _parts.Count; first = end)
        {
            PauseOrTidyUp(first, running);
            BlockLocation start = _parts[first].Block, last = start;
            for (end = first + 1; end < _parts.Count && (_parts[end].Block == last || Continues(start, last, _parts[end].Block)); end++)
            {
                last = _parts[end].Block;
            }
            // A disk wants its reads in order, and a remote store wants many at once.
            int size = last.Offset + last.Size - start.Offset;
            byte[]? records = tuning.RestoreReadsInOrder ? TryRead(start, size) : null;
            while (running.Count >= MaxRunning(_packs[start.Pack]))
            {
                Task finished = running[Task.WaitAny([.. running])];
                finished.Wait();
                running.Remove(finished);
            }
            Range parts = first..end;
            running.Add(options.Start(() =>
                Scatter(CollectionsMarshal.AsSpan(_parts)[parts], tuning.RestoreReadsInOrder ? records : TryRead(start, size))));
        }
        Task.WaitAll(running);
        _parts.Clear();
        _packs.Clear();
    }

    private static bool Continues(BlockLocation start, BlockLocation last, BlockLocation next) =>
        next.Pack == last.Pack && next.Offset == last.Offset + last.Size && next.Offset + next.Size - start.Offset <= MaxReadBytes;

    private static int LeadingRun(ReadOnlySpan<RestorePart> parts, Func<RestorePart, RestorePart, bool> belongTogether)
    {
        int count = 1;
        while (count < parts.Length && belongTogether(parts[0], parts[count])) { count++; }
        return count;
    }

    private int MaxRunning(ListedObject pack) =>
        (int)Math.Min(tuning.RestoreReadsAtOnce, pack.HasWideBlocks ? options.MemoryBytes / MemoryForEachWideRead : int.MaxValue);

    /// <summary>A lost page leaves a gap between the extents on either side of it, since only it knew which bytes were holes.</summary>
    private IEnumerable<FileExtent> ReadableExtents(RestoredFile file, FileContent content)
    {
        DamagedDataException? loss = null;
        long offset = 0;
        foreach (FileExtent extent in context.Pages.ReadableEntries<long, FileExtent>(content.Root, error => loss ??= error))
        {
            if (loss is not null) { file.NoteDamage(loss, Extent.Between(offset, extent.Offset)); }
            loss = null;
            offset = extent.EndOffset;
            yield return extent;
        }
        if (loss is not null) { file.NoteDamage(loss, Extent.Between(offset, content.Size)); }
    }

    private void Add(RestoredFile file, FileExtent extent)
    {
        for (long done = 0; done < extent.Length;)
        {
            var rest = new Extent(extent.Address + done, extent.Length - done);
            List<(MapEntry Entry, ListedObject Pack)> found = addresses.Locate(rest with { Length = Math.Min(rest.Length, 1 << 30) });
            if (found.Count == 0)
            {
                long lostBytes = BytesBeforeFirstHeld(rest);
                if (lostBytes > 0)
                {
                    file.NoteDamage(new($"No pack of the store holds address {rest.Start}."), new(extent.Offset + done, lostBytes));
                }
                done += lostBytes;
            }
            foreach ((MapEntry entry, ListedObject pack) in found)
            {
                _parts.Add(new(entry.Block, file, extent.Offset + done, entry.Range));
                _packs[pack.Id] = pack;
                done += entry.Range.Length;
            }
            if (_parts.Count >= options.MemoryBytes / 2 / PartMemoryBytes) { Run(); }
        }
    }

    /// <summary>Zero if a writer has just healed the first address.</summary>
    private long BytesBeforeFirstHeld(Extent wanted) => log.FromNewestState(state =>
        map.Entries(state, wanted).Select(entry => entry.Range.Start - wanted.Start).FirstOrDefault(wanted.Length));

    private void PauseOrTidyUp(int firstLeft, List<Task> running)
    {
        try
        {
            context.Work.Pause();
        }
        catch (OperationCanceledException error)
        {
            Task.WaitAll(running);
            foreach (RestorePart part in _parts.Skip(firstLeft)) { part.File.Fail(cursor, new IOException(error.Message)); }
            throw;
        }
    }

    private byte[]? TryRead(BlockLocation start, int size)
    {
        byte[] records = ArrayPool<byte>.Shared.Rent(Math.Max(size, MaxReadBytes));
        try
        {
            reader.Read(_packs[start.Pack], _packs[start.Pack].Name, start.Offset, records.AsSpan(0, size), plansAhead: true);
            return records;
        }
        catch (IOException)
        {
            return null;
        }
    }

    private void Scatter(ReadOnlySpan<RestorePart> parts, byte[]? records)
    {
        using var folders = new FolderCursor();
        Block block = Block.RentEmpty();
        for (int firstOffset = parts[0].Block.Offset; !parts.IsEmpty;)
        {
            ReadOnlySpan<RestorePart> ofBlock = parts[..LeadingRun(parts, static (a, b) => a.Block == b.Block)];
            parts = parts[ofBlock.Length..];
            BlockLocation location = ofBlock[0].Block;
            bool isDecoded = records is not null && TryDecode(records.AsSpan(location.Offset - firstOffset, location.Size), block);
            while (!ofBlock.IsEmpty)
            {
                ReadOnlySpan<RestorePart> ofFile = ofBlock[..LeadingRun(ofBlock, static (a, b) => a.File == b.File)];
                ofBlock = ofBlock[ofFile.Length..];
                RestoredFile file = ofFile[0].File;
                IOException? failure = isDecoded ? null : ReadByAddress(ofFile, block);
                if (failure is null) { file.Write(folders, ofFile, block); }
                else if (failure is DamagedDataException damage)
                {
                    foreach (RestorePart part in ofFile) { file.Lose(part, damage); }
                }
                else { file.Fail(folders, failure); }
            }
        }
        block.Return();
        if (records is not null) { ArrayPool<byte>.Shared.Return(records); }
    }

    private bool TryDecode(ReadOnlySpan<byte> record, Block block)
    {
        try
        {
            block.Decode(record, frame);
            return true;
        }
        catch (DamagedDataException)
        {
            return false;
        }
    }

    /// <summary>A writer may have moved the bytes since the plan was made, and erased those of the block's other files.</summary>
    private IOException? ReadByAddress(ReadOnlySpan<RestorePart> parts, Block block)
    {
        try
        {
            block.Clear();
            foreach (Extent range in IntervalSet.Of(parts.ToArray().Select(part => part.Range)).Extents)
            {
                ByteReader.Require(range.Length <= Block.WideBytes - block.Length, "The map puts more in a block than it can hold.");
                addresses.Read(range.Start, block.Extend(range));
            }
            return null;
        }
        catch (IOException error)
        {
            return error;
        }
    }
}
