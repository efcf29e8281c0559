using System.Collections.Concurrent;
using System.IO.Hashing;
using System.Text;
using MountDedup.Engine.Support;
using MountDedup.Engine.Trees;

namespace MountDedup.Engine.Restoring;

/// <summary>A path that was not restored in full, and why.</summary>
internal sealed record RestoreProblem(byte[] Path, string Reason);

/// <summary>What the threads of one restore share.</summary>
internal sealed class RestoreContext(Store store, int version, TargetFolder top, bool overwrite, Work work)
{
    private readonly long _scratchSeed = (long)XxHash3.HashToUInt64(store.Config.Id.ToByteArray(), version);
    private long _files, _bytes;

    public Store Store => store;

    public TargetFolder Top => top;

    public bool Overwrite => overwrite;

    public Work Work => work;

    public long Files => _files;

    public long Bytes => _bytes;

    public ConcurrentDictionary<TargetPath, string> Problems { get; } = new();

    /// <summary>The hard-linked nodes that are in place under their first name.</summary>
    public ConcurrentDictionary<long, bool> LinkedInPlace { get; } = new();

    /// <summary>Short whatever the real name's length, and the same in each run, so a second run clears up after the first.</summary>
    public byte[] ScratchName(Node node) => Encoding.ASCII.GetBytes($".mountdedup-{_scratchSeed + node.Id:x16}.part");

    public void Fail(TargetPath path, string reason) => Problems.TryAdd(path, reason);

    public void Succeed(TargetPath path, string? shortcoming)
    {
        if (shortcoming is not null) { Fail(path, shortcoming); }
        if (path.Node.IsLinked) { LinkedInPlace[path.Node.Id] = true; }
        if (path.Node.Type != NodeType.File) { return; }
        Interlocked.Increment(ref _files);
        Interlocked.Add(ref _bytes, path.Node.Content.Size);
    }
}
