using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.FileSystem;
using MountDedup.Fuse;

namespace MountDedup.Cli.Mounting;

/// <summary>What puts a drive before programs on this system.</summary>
internal sealed class Driver
{
    public const string PlaceHelp = "A new or empty folder for the drive.";

    private readonly string _store, _point;

    public Driver(Drive drive, string store, MountSettings settings)
    {
        (_store, _point) = (store, settings.Point);
        Directory.CreateDirectory(_point);
        // The folder that it started in must stay free to be unmounted.
        Directory.SetCurrentDirectory("/");
        var mount = FuseMount.Start(drive, MountTable.SourceOf(store, settings.AsOf), _point, settings.AllowOther, Logs.Current);
        new NameShedder(drive.KnownNames, mount, _point).Start();
        Ended = mount.Ended;
    }

    /// <summary>What the driver's licence wants users to see.</summary>
    public static string? Notice => null;

    /// <summary>Completes when the drive has been unmounted, by whomever.</summary>
    public Task Ended { get; }

    /// <summary>Throws, with what to do about it, if this user cannot mount.</summary>
    public static void CheckAvailable(MountSettings settings) => FuseMount.CheckAvailable(settings.AllowOther);

    public static bool ClearIfDead(MountEntry drive)
    {
        if (!MountTable.IsDead(drive)) { return false; }
        MountedFolders.TryUnmount(drive.Point, evenIfBusy: true);
        return true;
    }

    /// <summary>Throws if the drive is in use.</summary>
    public void Unmount()
    {
        if (!MountedFolders.TryUnmount(_point, evenIfBusy: false))
        {
            throw new StoreException(
                $"'{_point}' is busy: a program has a file open in it, or a shell is inside it. Close them, and try again.");
        }
    }

    /// <summary>Takes the drive away if it is still there, and says whether it went cleanly, with no file open.</summary>
    public bool End()
    {
        if (Ended.IsCompleted) { return true; }
        try
        {
            // After a lazy unmount by someone else, another drive may be at this place.
            if (MountTable.Read().Find(mount => mount.Point == _point)?.Source != _store) { return false; }
            if (MountedFolders.TryUnmount(_point, evenIfBusy: false)) { return true; }
            MountedFolders.TryUnmount(_point, evenIfBusy: true);
        }
        catch (StoreException error)
        {
            Logs.Current.Error(error, "Cannot unmount");
        }
        return false;
    }
}
