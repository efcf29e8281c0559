using System.Text;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.FileSystem;
using MountDedup.Fuse;

namespace MountDedup.Cli.Mounting;

/// <summary>Has the kernel forget the names that are past a drive's budget, until the drive is unmounted.</summary>
internal sealed class NameShedder(NameBudget budget, FuseMount mount, string mountPoint)
{
    private const int IntervalMilliseconds = 200;

    // On a thread of its own, since the kernel has it wait for requests in the same folder.
    public void Start() => new Thread(Work) { Name = "names", IsBackground = true }.Start();

    private void Work()
    {
        while (!mount.Ended.Wait(IntervalMilliseconds))
        {
            try { budget.Keep(mount.ForgetName, ShedUnusedBelow); }
            catch (IOException error) { Logs.Current.Warning(error, "Cannot have the kernel forget names"); }
        }
    }

    /// <summary>With a folder the kernel forgets all below it that is not in use, and takes away what is mounted there.</summary>
    private void ShedUnusedBelow(byte[] name)
    {
        string folder = Path.Join(mountPoint, Encoding.ASCII.GetString(name));
        if (MountTable.Read().Exists(other => LocalPaths.IsWithin(other.Point, folder)))
        {
            Logs.Current.Warning("The names in {Folder} stay in memory, since something is mounted there", folder);
            return;
        }

        mount.ForgetName(NodeId.Root, name);

        // Until it is looked up again, a shell in that very folder is told that it has been deleted.
        _ = Directory.Exists(folder);
        Logs.Current.Information("Had the kernel forget the unused names in {Folder}", folder);
    }
}
