using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>What the threads of one restore share.</summary>
internal sealed class RestoreContext(PageStore pages, bool overwrite, Work work)
{
    private readonly Lock _counts = new();

    public PageStore Pages => pages;

    public bool Overwrite => overwrite;

    public Work Work => work;

    public long Files { get; private set; }

    public Int128 Bytes { get; private set; }

    /// <summary>For the thread that walks the tree.</summary>
    public long Deleted { get; set; }

    public RestoreFindings Findings { get; } = new();

    /// <summary>For each hard-linked node, the name that last got its content.</summary>
    public ConcurrentDictionary<long, TargetPath> LinkSources { get; } = new();

    /// <summary>They wait under their scratch names for <see cref="DamagedRemains"/>.</summary>
    public ConcurrentQueue<RestoredFile> DamagedFiles { get; } = new();

    /// <summary>For each hard-linked node, the name that last found it damaged.</summary>
    public ConcurrentDictionary<long, RestoredFile> DamagedLinks { get; } = new();

    /// <summary>Runs one step, and names the path if it fails. For the thread that walks the tree.</summary>
    public bool Attempt(TargetPath path, Action<TargetPath> step)
    {
        work.Pause();
        try
        {
            step(path);
            return true;
        }
        catch (IOException error) when (error is not NewerFormatException)
        {
            Findings.Fail(path, error);
            return false;
        }
    }

    public void Succeed(TargetPath path)
    {
        if (path.Node.IsLinked) { LinkSources[path.Node.Id] = path; }
        Count(path);
    }

    public void Count(TargetPath path)
    {
        if (path.Node.Type != NodeType.File) { return; }
        lock (_counts)
        {
            Files++;
            Bytes += path.Node.Content.Size;
        }
    }
}
