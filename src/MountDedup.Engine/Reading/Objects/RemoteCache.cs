using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage;

namespace MountDedup.Engine.Reading.Objects;

/// <summary>
/// Turns many small reads of a remote store into few large ones. Metadata is always read in whole slices, which are kept on disk too.
/// File contents are read exactly, until reads in a pack come close together: then the slices ahead are fetched in joined requests.
/// What a writer creates is kept as if it had been read. For any number of threads.
/// </summary>
internal sealed class RemoteCache(IObjectStore objects, StoreOptions options)
{
    public const int SliceBytes = SliceFiles.SliceBytes;
    private const int SlicesInRequest = 8, MetadataSlicesInRequest = 4;
    private const int NearBytes = 1 << 20, NearReadsForAStream = 4, MaxNearReads = 64, WatchedPacks = 64;
    private const long MaxFolderBytes = 512L << 20;

    private readonly Lock _lock = new();
    private readonly LruCache<(string Name, int Number), Slice> _slices = new(options.RemoteCacheBytes);
    private readonly LruCache<string, (long End, int NearReads)> _streams = new(WatchedPacks);
    private readonly SliceFiles? _files = options.MetadataCacheFolder is { } folder ? new(folder, MaxFolderBytes) : null;
    private volatile KeptPacks? _kept;

    public void UseKeptPacks(StoreState state)
    {
        if (options.MetadataCacheFolder is { } folder) { _kept = KeptPacks.Open(folder + "-packs", state); }
    }

    public void Keep(ListedObject listed, ReadOnlySpan<byte> content)
    {
        if (listed.Kind == ObjectKind.DataPack) { _kept?.Keep(listed, content); }
        else if (listed.Kind is not (ObjectKind.Parity or ObjectKind.Roster)) { _files?.Write(listed, listed.Name, first: 0, content); }
    }

    public void Read(ListedObject listed, string name, long offset, Span<byte> destination)
    {
        long end = offset + destination.Length;
        bool isData = listed.Kind == ObjectKind.DataPack;
        if (isData && _kept?.TryRead(listed, offset, destination) == true) { return; }
        int aheadSlices = isData ? NoteRead(name, offset, end) : 0;
        int first = (int)(offset / SliceBytes), last = (int)((end - 1) / SliceBytes);
        bool isLone = isData && aheadSlices == 0 && !(_slices.TryGet((name, first), out _) && _slices.TryGet((name, last), out _));
        if (isLone || destination.IsEmpty || end > listed.SizeBytes)
        {
            objects.Read(name, offset, destination);
            return;
        }
        if (!isData)
        {
            first &= -MetadataSlicesInRequest;
            last |= MetadataSlicesInRequest - 1;
        }
        else if (aheadSlices > 0)
        {
            last = (last + aheadSlices) | (SlicesInRequest - 1);
        }
        try
        {
            CopyOut(Claim(listed, name, first, last), offset - ((long)first * SliceBytes), destination);
        }
        catch (ObjectStoreException error)
        {
            Forget(listed);
            if (error.Fault != StorageFault.TooShort) { throw; }
            // The bytes that were asked for may be there even so.
            objects.Read(name, offset, destination);
        }
    }

    /// <summary>The next read of the object goes to the store.</summary>
    public void Forget(ListedObject listed)
    {
        if (listed.Kind == ObjectKind.DataPack) { _kept?.Forget(listed); }
        foreach (string name in listed.Names)
        {
            for (int number = 0; (long)number * SliceBytes < listed.SizeBytes; number++)
            {
                _slices.Remove((name, number));
                if (listed.Kind != ObjectKind.DataPack) { _files?.Delete(listed, name, number); }
            }
        }
    }

    private static void CopyOut(Slice[] slices, long offset, Span<byte> destination)
    {
        while (!destination.IsEmpty)
        {
            int within = (int)(offset % SliceBytes), count = Math.Min(destination.Length, SliceBytes - within);
            slices[offset / SliceBytes].Bytes.Slice(within, count).CopyTo(destination);
            destination = destination[count..];
            offset += count;
        }
    }

    /// <summary>Returns how many slices to fetch ahead, which grows with the stream.</summary>
    private int NoteRead(string name, long offset, long end)
    {
        lock (_lock)
        {
            bool isNear = _streams.TryGet(name, out var last) && Math.Abs(offset - last.End) <= NearBytes;
            int near = isNear ? Math.Min(last.NearReads + 1, MaxNearReads) : last.NearReads / 2;
            // A stream outlives a few reads elsewhere, as for duplicates.
            _streams.Put(name, (isNear || near == 0 ? end : last.End, near), 1);
            return !isNear || near < NearReadsForAStream ? 0 : (int)Math.Min(2 * near, options.RemoteCacheBytes / 4 / SliceBytes);
        }
    }

    /// <summary>Starts fetching whichever slices of a run are not here or on their way.</summary>
    private Slice[] Claim(ListedObject listed, string name, int first, int last)
    {
        var slices = new Slice[Math.Min(last, (listed.SizeBytes - 1) / SliceBytes) + 1 - first];
        var requests = new List<Lazy<byte[]>>();
        lock (_lock)
        {
            for (int i = 0, count; i < slices.Length; i += count)
            {
                count = 1;
                if (_slices.TryGet((name, first + i), out slices[i]!)) { continue; }
                while (i + count < slices.Length && count < SlicesInRequest && !_slices.TryGet((name, first + i + count), out _))
                {
                    count++;
                }
                int number = first + i, joined = count;
                requests.Add(new(() => Fetch(listed, name, number, joined)));
                for (int k = 0; k < count; k++)
                {
                    slices[i + k] = new(requests[^1], k * SliceBytes);
                    _slices.Put((name, number + k), slices[i + k], Math.Min(SliceBytes, listed.SizeBytes));
                }
            }
        }
        // Whoever needs a request first makes it, so the reader never waits for a worker to be free.
        requests.ForEach(request => options.Start(() =>
        {
            try { _ = request.Value; }
            catch (ObjectStoreException) { Forget(listed); }
        }));
        return slices;
    }

    private byte[] Fetch(ListedObject listed, string name, int first, int count)
    {
        byte[] bytes = GC.AllocateUninitializedArray<byte>(Math.Min(count * SliceBytes, listed.SizeBytes - (first * SliceBytes)));
        SliceFiles? files = listed.Kind == ObjectKind.DataPack ? null : _files;
        if (files?.TryRead(listed, name, first, bytes) == true) { return bytes; }
        objects.Read(name, (long)first * SliceBytes, bytes);
        files?.Write(listed, name, first, bytes);
        return bytes;
    }

    private sealed record Slice(Lazy<byte[]> Request, int Offset)
    {
        public ReadOnlySpan<byte> Bytes => Request.Value.AsSpan(Offset);
    }
}
