using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Import;

/// <summary>A repository that its own program shows in a private folder, on Linux.</summary>
internal sealed class PeerMount : IDisposable
{
    // A mount that outlived this process would lock the repository for good. So a keeper ends it as soon as its input closes, which
    // even a kill does. The keeper leaves the process group, which may be killed as a whole. The program stays, to be able to prompt.
    private const string Starter = """
        keeper=$1 point=$2; shift 2
        "$@" </dev/null >/dev/null &
        trap '' HUP INT TERM
        exec $(command -v setsid >/dev/null && echo setsid) /bin/sh -c "$keeper" sh "$point" $! >/dev/null 2>&1
        """;

    private const string Keeper = """
        point=$1 program=$2
        read -r _
        unmount() { fusermount3 -uz "$point" || fusermount -uz "$point" || umount -l "$point"; }
        unmount || kill "$program"
        while kill -0 "$program"; do sleep 0.02; done
        rmdir "$point" || { unmount; rmdir "$point"; }
        """;

    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(20);

    private readonly ulong _deviceBelow;
    private readonly PeerRun _run;

    /// <summary>Returns when it is mounted. The <paramref name="arguments"/> lack only the folder.</summary>
    public PeerMount(PeerProgram program, string[] arguments, Work work)
    {
        string point = Directory.CreateTempSubdirectory("mountdedup-import-").FullName;
        Point = SourceFolder.PathOf(point);
        _deviceBelow = SourceFolder.Anywhere.StatusOf(Point, []).Device;
        _run = program.Start([.. arguments, point], wrapper: ["/bin/sh", "-c", Starter, "sh", Keeper, point]);
        try
        {
            while (!IsUp())
            {
                work.Pause();
                if (_run.IsSilent) { throw new UnreadableSnapshotException(_run.Complaint); }

                Thread.Sleep(PollInterval);
            }
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public byte[] Point { get; }

    /// <summary>Call after reading. Once the program has gone, every file seems unreadable or missing.</summary>
    public void RequireStillUp()
    {
        if (!IsUp()) { throw new StoreException($"The repository's mount has ended. Run the import again. {_run.Complaint}"); }
    }

    /// <summary>The caller closes the result.</summary>
    public SourceFolder OpenFolder(IEnumerable<byte[]> path)
    {
        SourceFolder folder = SourceFolder.Anywhere.OpenFolder(Point);
        foreach (byte[] name in path)
        {
            using SourceFolder above = folder;
            folder = above.OpenFolder(name);
        }

        return folder;
    }

    public void Dispose() => _run.Dispose();

    private bool IsUp()
    {
        try
        {
            // Opening it needs an answer, where its status may be a cached one.
            OpenFolder([]).Dispose();
            return SourceFolder.Anywhere.StatusOf(Point, []).Device != _deviceBelow && !_run.IsSilent;
        }
        catch (IOException)
        {
            return false;
        }
    }
}
