using Microsoft.Win32.SafeHandles;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Host;
using MountDedup.FileSystem;
using MountDedup.FileSystem.Windows;
using MountDedup.Storage.Interop;
using MountDedup.WinFsp;

namespace MountDedup.Cli.Mounting;

/// <summary>What puts a drive before programs on this system.</summary>
internal sealed class Driver
{
    public const string PlaceHelp = "A free drive letter, such as M:, or a new or empty folder.";

    // A virus scanner or an indexer has a file open for a moment.
    private static readonly TimeSpan BusyPatience = TimeSpan.FromSeconds(1);

    private readonly WindowsDrive _drive;
    private readonly string _point;
    private readonly IDisposable _entry;
    private readonly WinFspMount _mount;

    public Driver(Drive drive, string store, MountSettings settings)
    {
        (_drive, _point) = (new(drive), settings.Point);
        // The disk that it started on must stay free to be unplugged.
        Directory.SetCurrentDirectory(Environment.SystemDirectory);
        if (Path.GetDirectoryName(_point) is { } above)
        {
            // WinFsp makes the folder itself, and removes it afterwards.
            Directory.CreateDirectory(above);
            if (Directory.Exists(_point)) { Directory.Delete(_point); }
        }
        uint serialNumber = Convert.ToUInt32(LocalPaths.Digest(store)[..8], 16);
        _entry = MountTable.Add(new(_point, store, IsDrive: true, drive.IsReadOnly, ThisUser.Id, serialNumber) { AsOf = settings.AsOf });
        _mount = WinFspMount.Start(_drive, _point.TrimEnd('\\'), serialNumber, settings.AllowOther, Logs.Current);
    }

    /// <summary>What the driver's licence wants users to see.</summary>
    public static string? Notice => WinFspMount.Notice;

    /// <summary>Completes when the drive is to go. <see cref="End"/> must follow.</summary>
    public Task Ended { get; } = WinFspMount.Ending;

    /// <summary>Throws, with what to do about it, if this user cannot mount.</summary>
    public static void CheckAvailable(MountSettings settings) =>
        WinFspMount.CheckAvailable(Path.GetDirectoryName(settings.Point) is null ? settings.Point.TrimEnd('\\') : null);

    public static bool ClearIfDead(MountEntry drive) => false;

    /// <summary>Throws if the drive is in use.</summary>
    public void Unmount()
    {
        if (!BecomesIdle())
        {
            throw new StoreException($"'{_point}' is busy: a program has a file open in it. Close that, and try again.");
        }
        WinFspMount.AskToEnd();
    }

    /// <summary>Takes the drive away, and says whether it went cleanly, with no file open.</summary>
    public bool End()
    {
        BecomesIdle();
        Array.ForEach(_drive.MappablePaths, WriteBack);
        _mount.Stop();
        _entry.Dispose();
        return !_drive.IsInUse;
    }

    // Windows writes mapped pages lazily, also after their program has ended, and drops those that are left when a volume goes.
    private void WriteBack(string path)
    {
        try
        {
            using SafeFileHandle file = Kernel32.Open(Path.Join(Kernel32.Extended(_point), path[1..]), Kernel32.GENERIC_WRITE);
            Win32Error.Check(Kernel32.FlushFileBuffers(file));
        }
        catch (IOException error)
        {
            Logs.Current.Warning(error, "Cannot ask for a file's mapped pages");
        }
    }

    private bool BecomesIdle() => SpinWait.SpinUntil(() => !_drive.IsInUse, BusyPatience);
}
