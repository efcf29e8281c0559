using System.Runtime.ExceptionServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>
/// Gathers blocks into packs and makes those durable, side by side while one more fills. A pack that the store refuses stays in memory
/// and is tried again. For any number of threads.
/// </summary>
internal sealed class PackUploader(Store store, Publisher publisher)
{
    private readonly Pool<PackBuilder> _builders = new(() => new(store.Frame, store.Options.PackBytes), store.Tuning.MaxSealedPacks + 1);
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

    /// <summary>Takes the record of the next block in address order. It never waits for the store.</summary>
    public Place Add(ReadOnlySpan<byte> record, ReadOnlySpan<Extent> ranges)
    {
        Place place;
        lock (_lock)
        {
            _open ??= new Pack(_builders.Rent());
            place = new(_open, _open.Builder!.Add(record, ranges), record.Length);
            if (!_open.Builder.IsFull) { return place; }
            Seal();
        }
        store.Options.Start(() => UploadInBackground(place.Pack), TaskCreationOptions.LongRunning);
        return place;
    }

    /// <summary>Decodes a block from memory, or from the store once its pack has left memory.</summary>
    public void Load(Place place, Block decoded)
    {
        ByteWriter record = Block.RentRecordBuffer();
        ListedObject? written = null;
        lock (_lock)
        {
            if (place.Pack.Builder is { } builder) { record.Raw(builder.RecordAt(place.Offset, place.Size)); }
            else { written = place.Pack.Written!.Listed; }
        }
        if (written is null) { decoded.Decode(record.Written, store.Frame); }
        else { store.Blocks.Fetch(written, new BlockLocation(written.Id, place.Offset, place.Size), decoded); }
        Block.RecordBuffers.Return(record);
    }

    /// <summary>Returns when few enough packs are waiting, or an upload has failed.</summary>
    public void WaitForRoom()
    {
        lock (_lock)
        {
            while (!_hasFailed && _sealed.Count >= store.Tuning.MaxSealedPacks) { Monitor.Wait(_lock); }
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

    /// <summary>Waits for the uploads under way, and starts no other.</summary>
    public void Close()
    {
        _closed = true;
        foreach (Pack pack in SealedPacks())
        {
            lock (pack.Lock) { }
        }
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
        catch (IOException error) { store.Options.Log.Error(error, "Cannot write a pack; it is kept in memory"); }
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
            (pack.Written, pack.HasFailed) = (outcome, outcome is null);
            while (_sealed.TryPeek(out Pack? oldest) && oldest.Written is { } written)
            {
                _sealed.Dequeue();
                _written.Add(written);
                StoredBytes += written.Listed.StoredBytes;
                oldest.Builder!.Clear();
                _builders.Return(oldest.Builder);
                oldest.Builder = null;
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
