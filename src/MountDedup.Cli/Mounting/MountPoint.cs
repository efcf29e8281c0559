using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Mounting;

/// <summary>What a user means by DIR.</summary>
internal static class MountPoint
{
    /// <summary>The drive that is at a path, holds it, or has it as its store.</summary>
    public static MountEntry FindDrive(string argument)
    {
        string path = StorePlaces.IsRemote(argument) ? argument.TrimEnd('/') : LocalPaths.Resolve(argument);
        List<MountEntry> drives = MountTable.Read().FindAll(mount => mount.IsDrive);
        return drives.Find(drive => drive.Point == path)
            ?? drives.Where(drive => drive.Source == path).MinBy(drive => drive.IsReadOnly)
            ?? drives.Find(drive => LocalPaths.IsWithin(path, drive.Point))
            ?? throw new StoreException($"No MountDedup drive is mounted at '{path}'. {MountTable.HowToList}");
    }

    /// <summary>Makes sure that a drive can go at a path, clearing away a dead one. It creates nothing.</summary>
    public static void Check(string point, string store)
    {
        if (LocalPaths.IsWithin(store, point))
        {
            throw new StoreException($"A drive at '{point}' would hide its own store. Choose a folder outside it.");
        }
        if (LocalPaths.IsWithin(point, store)) { throw new StoreException($"'{point}' is inside the store. Choose a folder outside it."); }
        while (MountTable.Read().Find(mount => mount.Point == point) is { } mount)
        {
            if (!mount.IsDrive || !Driver.ClearIfDead(mount))
            {
                throw new StoreException($"'{mount.Source}' is already mounted at '{point}'. Unmount it first, or choose another place.");
            }
            Terminal.Notice($"Cleared the dead drive that a crash left at '{point}'.");
        }
        // A drive letter has no folder above it, and whether it is free is the driver's to say.
        if (Path.GetDirectoryName(point) is null) { return; }
        if (Path.Exists(point) && !Directory.Exists(point))
        {
            throw new StoreException($"'{point}' is not a folder. Choose a new or empty folder for the drive.");
        }
        if (Path.Exists(point) && Directory.EnumerateFileSystemEntries(point).Any())
        {
            throw new StoreException($"'{point}' is not empty, and a drive would hide what is in it. Choose a new or empty folder.");
        }
    }
}
