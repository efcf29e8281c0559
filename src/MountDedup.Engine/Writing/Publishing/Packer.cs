using System.Runtime.ExceptionServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>
/// The one way from blocks to packs, for new, moved, copied and healed bytes alike. It gathers blocks into packs, and makes those
/// durable. A pack that the store refuses stays in memory and is tried again, unless the caller drops it. For any number of threads.
/// </summary>
internal sealed class Packer(Publisher publisher, RecordFrame frame, StoreOptions options, int maxSealedPacks = 1)
{
    private readonly Pool<PackBuilder> _builders = new(() => new(frame, options.PackBytes), maxSealedPacks + 1);
    private readonly object _lock = new();
    private readonly Queue<Pack> _sealed = new();
    private readonly List<WrittenPack> _written = [];
    private Pack? _open;
    private volatile bool _hasFailed, _closed;
    private volatile ExceptionDispatchInfo? _bug;

    /// <summary>The size of all the packs that it has written, copies included.</summary>
    public long StoredBytes { get; private set; }

    public long UnwrittenBytes
    {
        get
        {
            lock (_lock) { return _sealed.Sum(pack => (long)pack.Builder!.SizeBytes) + (_open?.Builder!.SizeBytes ?? 0); }
        }
    }

    /// <summary>Takes the record of the next block in address order. A worker writes the pack that it fills, so it never waits.</summary>
    public Place AddWithoutWaiting(ReadOnlySpan<byte> record, ReadOnlySpan<Extent> ranges, bool isTight)
    {
        Place place = Append(record, ranges, isTight, out bool isFull);
        if (isFull) { options.Start(() => UploadInBackground(place.Pack), TaskCreationOptions.LongRunning); }
        return place;
    }

    /// <summary>Takes the record of the next block, and writes the pack that it fills. So only one pack is ever in memory.</summary>
    public void Add(ReadOnlySpan<byte> record, ReadOnlySpan<Extent> ranges, bool isTight = false)
    {
        Place place = Append(record, ranges, isTight, out bool isFull);
        if (isFull) { Upload(place.Pack); }
    }

    /// <summary>Copies a block's record while its pack is in memory. Once that has left, it returns the pack to read instead.</summary>
    public ListedObject? CopyOrLocate(Place place, ByteWriter record)
    {
        lock (_lock)
        {
            if (place.Pack.Builder is not { } builder) { return place.Pack.Written!.Listed; }
            record.Raw(builder.RecordAt(place.Offset, place.Size));
            return null;
        }
    }

    /// <summary>Returns when few enough packs are waiting, or an upload has failed.</summary>
    public void WaitForRoom()
    {
        lock (_lock)
        {
            while (!_hasFailed && _sealed.Count >= maxSealedPacks) { Monitor.Wait(_lock); }
        }
    }

    /// <summary>While the store fails, tries it again and throws.</summary>
    public void ThrowIfFailing()
    {
        _bug?.Throw();
        if (_hasFailed) { UploadSealed(); }
    }

    /// <summary>Makes all that was added so far durable, and returns the packs that no head lists yet.</summary>
    public WrittenPack[] Flush()
    {
        _bug?.Throw();
        lock (_lock) { Seal(); }
        UploadSealed();
        lock (_lock) { return [.. _written]; }
    }

    /// <summary>Lets go of the result of <see cref="Flush"/>.</summary>
    public void MarkPublished(WrittenPack[] packs)
    {
        lock (_lock) { _written.RemoveRange(0, packs.Length); }
    }

    /// <summary>Hands over the packs that are written, and drops all other blocks. Only for callers of <see cref="Add"/>.</summary>
    public WrittenPack[] TakeWritten()
    {
        lock (_lock)
        {
            Seal();
            while (_sealed.TryDequeue(out Pack? dropped)) { ReturnBuilder(dropped); }
            _hasFailed = false;
            WrittenPack[] written = [.. _written];
            _written.Clear();
            return written;
        }
    }

    /// <summary>Waits for the uploads under way, and starts no other.</summary>
    public void Close()
    {
        _closed = true;
        foreach (Pack pack in SealedPacks())
        {
            lock (pack.Lock) { }
        }
    }

    private Place Append(ReadOnlySpan<byte> record, ReadOnlySpan<Extent> ranges, bool isTight, out bool isFull)
    {
        lock (_lock)
        {
            _open ??= new Pack(_builders.Rent());
            var place = new Place(_open, _open.Builder!.Add(record, ranges, isTight), record.Length);
            isFull = _open.Builder.SizeBytes >= publisher.PackBytes;
            if (isFull) { Seal(); }
            return place;
        }
    }

    private void ReturnBuilder(Pack pack)
    {
        pack.Builder!.Clear();
        _builders.Return(pack.Builder);
        pack.Builder = null;
    }

    private void Seal()
    {
        if (_open is not null) { _sealed.Enqueue(_open); }
        _open = null;
    }

    private Pack[] SealedPacks()
    {
        lock (_lock) { return [.. _sealed]; }
    }

    private void UploadInBackground(Pack pack)
    {
        try { Upload(pack); }
        catch (IOException error) { options.Log.Error(error, "Cannot write a pack; it is kept in memory"); }
        catch (Exception error) { _bug ??= ExceptionDispatchInfo.Capture(error); }
    }

    private void UploadSealed()
    {
        ThrowIfClosed();
        Array.ForEach(SealedPacks(), Upload);
    }

    private void Upload(Pack pack)
    {
        lock (pack.Lock)
        {
            if (pack.Written is not null) { return; }
            WrittenPack? written = null;
            try
            {
                ThrowIfClosed();
                written = pack.Builder!.Write(publisher);
            }
            finally
            {
                NoteUpload(pack, written);
            }
        }
    }

    /// <summary>Packs count as written in address order, whichever upload ends first.</summary>
    private void NoteUpload(Pack pack, WrittenPack? outcome)
    {
        lock (_lock)
        {
            pack.Written = outcome;
            pack.HasFailed = outcome is null;
            while (_sealed.TryPeek(out Pack? oldest) && oldest.Written is { } written)
            {
                _sealed.Dequeue();
                _written.Add(written);
                StoredBytes += written.Listed.StoredBytes;
                ReturnBuilder(oldest);
            }
            _hasFailed = _sealed.Any(each => each.HasFailed);
            Monitor.PulseAll(_lock);
        }
    }

    private void ThrowIfClosed()
    {
        if (_closed) { throw new StoreException("The store has been closed."); }
    }

    /// <summary>Where a block's record lies, in a pack that may have no id yet.</summary>
    internal readonly record struct Place(Pack Pack, int Offset, int Size);

    internal sealed class Pack(PackBuilder builder)
    {
        /// <summary>Held by whoever uploads it.</summary>
        public Lock Lock { get; } = new();

        /// <summary>Null once it and all earlier packs are written.</summary>
        public PackBuilder? Builder { get; set; } = builder;

        public WrittenPack? Written { get; set; }

        public bool HasFailed { get; set; }
    }
}
