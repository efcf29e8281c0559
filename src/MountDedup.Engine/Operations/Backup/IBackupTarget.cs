using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>A source's new tree, where it came from, and the file id that had its name in staging at the start, or zero.</summary>
internal sealed record BackedUpTree(Scion Scion, string Origin, long ReplacedId)
{
    public byte[] Name => Scion.Node.Name;

    public IReadOnlyList<Omission> Omissions { get; init; } = [];

    /// <summary>Whether the loss of much of it raises an alarm.</summary>
    public bool IsWatched { get; init; }

    /// <summary>As <see cref="VersionInfo.Restored"/>. Only some of the source was looked at, so this is not its last success.</summary>
    public int? Restored { get; init; }
}

/// <summary>
/// <paramref name="Number"/> is null if nothing had changed. <paramref name="SavedAs"/> is the version that was first made of changes
/// which the backup replaced.
/// </summary>
internal sealed record BackupOutcome(int? Number, int? SavedAs, long StoredBytes);

/// <summary>
/// The store's side of one backup, in this process or in the one that has the store mounted. For one thread. From its creation on,
/// nothing is reclaimed, so the caller may read and refer to staging as the log has it. Disposing it unfinished leaves staging as it was.
/// </summary>
internal interface IBackupTarget : IDisposable
{
    /// <summary>Returns the first of a run of file ids that nothing else will get. Later runs are higher.</summary>
    long ReserveIds(int count);

    /// <summary>Says, before a file's first <see cref="Write"/>, what staging holds under its name.</summary>
    void Expect(FileContent earlier);

    /// <summary>Adds to the file at hand, at ascending offsets. What is skipped becomes a hole.</summary>
    void Write(long offset, ReadOnlySpan<byte> bytes);

    /// <summary>The next <see cref="Write"/> starts another file.</summary>
    FileContent EndFile(long size);

    /// <summary>
    /// Does what work it can for <see cref="Store"/> in advance. Unlike the other calls, any thread may make it at any time.
    /// </summary>
    void Prepare(SmallFiles files);

    FileContent[] Store(SmallFiles files);

    Extent AppendPage(ReadOnlySpan<byte> page);

    /// <summary>Puts the trees into staging under their names, and commits.</summary>
    BackupOutcome Finish(IReadOnlyList<BackedUpTree> trees, string message, DateTimeOffset? time);
}
