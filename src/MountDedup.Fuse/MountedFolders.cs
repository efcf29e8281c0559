using System.Diagnostics;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Fuse.Interop;
using MountDedup.Storage.Interop;

namespace MountDedup.Fuse;

/// <summary>What any process can do to a drive through the kernel.</summary>
internal static class MountedFolders
{
    private static readonly TimeSpan BusyPatience = TimeSpan.FromSeconds(1), BusyRetryInterval = TimeSpan.FromMilliseconds(25);

    /// <summary>
    /// Whether its process has died. Asking for the free space always reaches that process, where a stat may be answered from a cache.
    /// </summary>
    public static bool IsDead(string point) => LibcMounts.statvfs(point, out _) != 0 && Errno.Last is Errno.ENOTCONN or Errno.ECONNABORTED;

    /// <summary>
    /// Has the kernel hand over what programs have written through <c>mmap</c>. It can only try: root may not enter another user's drive.
    /// </summary>
    public static void WriteBackMappedPages(string point)
    {
        try
        {
            using SafeFileHandle root = Libc.Open(point, OpenFlags.O_RDONLY | OpenFlags.O_DIRECTORY);
            _ = LibcMounts.syncfs(root);
        }
        catch (IOException) { /* A dead drive is reported by whoever asks it next. */ }
    }

    /// <summary>The program through which users other than root mount and unmount.</summary>
    public static string? FindHelper() =>
        $"{Environment.GetEnvironmentVariable("PATH")}:/usr/bin:/bin".Split(':', StringSplitOptions.RemoveEmptyEntries)
            .Select(folder => Path.Join(folder, "fusermount3")).FirstOrDefault(File.Exists);

    /// <summary>
    /// False if the drive is in use. With <paramref name="evenIfBusy"/> it leaves the tree anyway, and its users keep what they have open.
    /// </summary>
    public static bool TryUnmount(string point, bool evenIfBusy)
    {
        // A mere look, such as by df or a file manager, makes a drive busy for a moment.
        for (var waited = Stopwatch.StartNew(); !TryUnmountOnce(point, evenIfBusy); Thread.Sleep(BusyRetryInterval))
        {
            if (waited.Elapsed >= BusyPatience) { return false; }
        }
        return true;
    }

    private static bool TryUnmountOnce(string point, bool evenIfBusy)
    {
        if (Libc.geteuid() == 0)
        {
            return LibcMounts.umount2(point, evenIfBusy ? FuseConstants.MNT_DETACH : 0) == 0 ||
                (Errno.Last == Errno.EBUSY ? false : throw new StoreException($"Cannot unmount '{point}': {Errno.LastFailure().Message}."));
        }
        string helper = FindHelper() ?? throw new StoreException("Unmounting needs fusermount3. Install your system's fuse3 package.");
        var start = new ProcessStartInfo(helper, [evenIfBusy ? "-uz" : "-u", "--", point])
        {
            RedirectStandardError = true,
            Environment = { ["LC_ALL"] = "C" },
        };
        using Process process = Process.Start(start)!;
        string complaint = process.StandardError.ReadToEnd().Trim();
        process.WaitForExit();
        if (process.ExitCode == 0 || complaint.EndsWith("busy", StringComparison.Ordinal)) { return process.ExitCode == 0; }
        string advice = File.Exists("/etc/mtab") ? "" : " Run 'sudo ln -s ../proc/self/mounts /etc/mtab', and try again.";
        throw new StoreException($"Cannot unmount '{point}': {complaint}.{advice}");
    }
}
