using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;

namespace MountDedup.Cli.Mounting;

/// <summary>A backup into a mounted store: it stops when the drive ends, and shows on the drive before its command returns.</summary>
internal sealed class ObservedBackup(IBackupTarget inner, Action finished, CancellationToken ending) : IBackupTarget
{
    private IBackupTarget Running
    {
        get
        {
            ending.ThrowIfCancellationRequested();
            return inner;
        }
    }

    public long ReserveIds(int count) => Running.ReserveIds(count);

    public void Expect(FileContent earlier) => Running.Expect(earlier);

    public void Write(long offset, ReadOnlySpan<byte> bytes) => Running.Write(offset, bytes);

    public FileContent EndFile(long size) => Running.EndFile(size);

    public void Prepare(SmallFiles files) => inner.Prepare(files);

    public FileContent[] Store(SmallFiles files) => Running.Store(files);

    public Extent AppendPage(ReadOnlySpan<byte> page) => Running.AppendPage(page);

    public BackupOutcome Finish(IReadOnlyList<BackedUpTree> trees, string message, DateTimeOffset? time)
    {
        try { return Running.Finish(trees, message, time); }
        finally { finished(); }
    }

    public void Dispose() => inner.Dispose();
}
