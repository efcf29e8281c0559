using MountDedup.Engine.Basics;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>
/// Refuses new data while there is still room to flush what has been accepted, so that a full disk loses nothing and deleting still works.
/// </summary>
internal sealed class SpaceGuard(WritePipeline pipeline)
{
    /// <summary>What a new file or attribute is taken to cost.</summary>
    public const int NodeBytes = 512;

    // For the pages, map, index and heads of a checkpoint.
    private const long MarginBytes = 2 << 20;

    // Other programs use the disk too, so it is measured again after this much.
    private const long MaxCreditBytes = 8 << 20;

    private readonly Lock _lock = new();
    private long _creditBytes;

    /// <summary>Publishes deletions and frees their space. It is called with none of staging's locks held.</summary>
    public Action? MakeRoom { get; set; }

    /// <summary>The disk, with only what staging could still take as available.</summary>
    public StoreSpace Measure()
    {
        StoreSpace disk = pipeline.Store.Objects.GetSpace();
        long owed = MarginBytes + pipeline.Store.Objects.OwedBytes + pipeline.BufferedBytes + pipeline.Data.UnwrittenBytes +
            (2 * pipeline.Pages.UnwrittenBytes);
        return disk with { AvailableBytes = Math.Max(0, disk.AvailableBytes - owed) };
    }

    public void Claim(long bytes)
    {
        if (Interlocked.Add(ref _creditBytes, -bytes) >= 0) { return; }
        lock (_lock)
        {
            long room = Measure().AvailableBytes;
            if (room < bytes)
            {
                try { MakeRoom?.Invoke(); }
                catch (IOException error) { pipeline.Store.Options.Log.Warning(error, "Cannot make room"); }
                room = Measure().AvailableBytes;
            }
            Volatile.Write(ref _creditBytes, Math.Clamp(room - bytes, 0, MaxCreditBytes));
            if (room < bytes) { throw new FileOperationException(FileError.NoSpace); }
        }
    }
}
