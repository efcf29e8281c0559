using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>
/// Refuses new data while there is still room to flush what has been accepted, so that a full disk loses nothing and deleting still works.
/// </summary>
internal sealed class SpaceGuard(
    ReservingObjectStore objects, HeadLog log, WritePipeline pipeline, ParityKeeper parity, IStagingOwner owner)
{
    /// <summary>What a new file or attribute is taken to cost.</summary>
    public const int NodeBytes = 512;

    // For the pages, map, index and heads of a checkpoint.
    private const long MarginBytes = 2 << 20;

    // Other programs use the disk too, so it is measured again after this much.
    private const long MaxCreditBytes = 8 << 20;

    private readonly RankedLock _lock = new(LockRank.SpaceGuard, log);
    private long _creditBytes;

    /// <summary>The disk, with only what staging could still take as available.</summary>
    public StoreSpace Measure()
    {
        StoreSpace disk = objects.GetSpace();
        long owed = MarginBytes + objects.OwedBytes + pipeline.BufferedBytes + pipeline.Data.UnwrittenBytes +
            (2 * pipeline.Pages.UnwrittenBytes) + parity.OwedBytes;
        return disk with { AvailableBytes = Math.Max(0, disk.AvailableBytes - owed) };
    }

    public void Claim(long bytes)
    {
        if (Interlocked.Add(ref _creditBytes, -bytes) >= 0) { return; }
        using (_lock.Enter())
        {
            long room = Measure().AvailableBytes;
            if (room < bytes)
            {
                try { owner.MakeRoom(); }
                catch (IOException error) { pipeline.Options.Log.Warning(error, "Cannot make room"); }
                room = Measure().AvailableBytes;
            }
            Volatile.Write(ref _creditBytes, Math.Clamp(room - bytes, 0, MaxCreditBytes));
            if (room < bytes) { throw new FileOperationException(FileError.NoSpace); }
        }
    }
}
