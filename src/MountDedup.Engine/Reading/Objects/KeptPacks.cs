using System.Buffers;
using System.Collections.Concurrent;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Reading.Objects;

/// <summary>
/// The packs of file contents that this machine has lately sent to a remote store, as they are stored. The next backup finds the bases of
/// its deltas here, each of which would cost a request. For any number of threads.
/// </summary>
internal sealed class KeptPacks
{
    private const int SliceBytes = SliceFiles.SliceBytes;
    private const long MaxFolderBytes = 512L << 20;

    // No cache is worth the last of a disk.
    private const long MinFreeBytes = 4 * MaxFolderBytes;

    private readonly SliceFiles _files;
    private readonly ConcurrentDictionary<ObjectId, bool> _forgotten = new();

    // A writer that stores more than fits would only wear the disk, and push out what it has just put in.
    private long _creditBytes = MaxFolderBytes * 3 / 4;

    private KeptPacks(SliceFiles files) => _files = files;

    /// <summary>Drops the packs that the store has no more, since another machine may have erased what they hold.</summary>
    public static KeptPacks Open(string folder, StoreState state)
    {
        var files = new SliceFiles(folder, MaxFolderBytes);
        files.KeepOnly(state.Packs.ContainsKey);
        return new(files);
    }

    public void Keep(ListedObject pack, ReadOnlySpan<byte> content)
    {
        if (Interlocked.Add(ref _creditBytes, -content.Length) < 0 || !_files.HasRoomFor(MinFreeBytes)) { return; }
        _files.Write(pack, pack.Name, first: 0, content);
    }

    public bool TryRead(ListedObject pack, long offset, Span<byte> destination)
    {
        long end = offset + destination.Length;
        if (destination.IsEmpty || end > pack.SizeBytes || _forgotten.ContainsKey(pack.Id)) { return false; }
        int first = (int)(offset / SliceBytes), start = first * SliceBytes;
        int length = (int)Math.Min((end + SliceBytes - 1) / SliceBytes * SliceBytes, pack.SizeBytes) - start;
        byte[] slices = ArrayPool<byte>.Shared.Rent(length);
        bool isHere = _files.TryRead(pack, pack.Name, first, slices.AsSpan(0, length));
        if (isHere) { slices.AsSpan((int)offset - start, destination.Length).CopyTo(destination); }
        ArrayPool<byte>.Shared.Return(slices);
        return isHere;
    }

    /// <summary>It holds even where the files cannot be deleted, since a check must read the store itself.</summary>
    public void Forget(ListedObject pack)
    {
        if (!_forgotten.TryAdd(pack.Id, true)) { return; }
        for (int number = 0; (long)number * SliceBytes < pack.SizeBytes; number++) { _files.Delete(pack, pack.Name, number); }
    }
}
