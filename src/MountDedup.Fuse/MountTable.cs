using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine;
using MountDedup.Engine.Interop;
using MountDedup.Fuse.Interop;
using MountDedup.Storage.Interop;

namespace MountDedup.Fuse;

/// <summary>A line of the system's mount table. For a drive, <paramref name="Source"/> is its store.</summary>
internal sealed record MountEntry(string Point, string Source, bool IsDrive, bool IsReadOnly, uint Owner, ulong Device)
{
    /// <summary>
    /// Whether its process has died. Asking for the free space always reaches that process, where a stat may be answered from a cache.
    /// </summary>
    public bool IsDead => LibcMounts.statvfs(Point, out _) != 0 && Errno.Last is Errno.ENOTCONN or Errno.ECONNABORTED;

    /// <summary>
    /// Has the kernel hand over what programs have written through <c>mmap</c>. It can only try: root may not enter another user's drive.
    /// </summary>
    public void WriteBackMappedPages()
    {
        try
        {
            using SafeFileHandle root = Libc.Open(Point, OpenFlags.O_RDONLY | OpenFlags.O_DIRECTORY);
            _ = LibcMounts.syncfs(root);
        }
        catch (IOException) { /* A dead drive is reported by whoever asks it next. */ }
    }
}

/// <summary>Reads the mount table and takes drives out of it.</summary>
internal static partial class MountTable
{
    public const string Subtype = "mountdedup";

    private static readonly TimeSpan BusyPatience = TimeSpan.FromSeconds(1), BusyRetryInterval = TimeSpan.FromMilliseconds(25);

    /// <summary>The latest mount first, since it hides any earlier one at the same place.</summary>
    public static List<MountEntry> Read() => Parse(File.ReadAllText("/proc/self/mountinfo"));

    public static List<MountEntry> Parse(string table) =>
        [.. table.Split('\n', StringSplitOptions.RemoveEmptyEntries).Reverse().Select(line =>
    {
        string[] fields = line.Split(' ');
        int type = Array.IndexOf(fields, "-", 6) + 1;
        string? owner = fields[type + 2].Split(',')
            .FirstOrDefault(option => option.StartsWith("user_id=", StringComparison.Ordinal))?["user_id=".Length..];
        ulong[] device = [.. fields[2].Split(':').Select(part => ulong.Parse(part, CultureInfo.InvariantCulture))];
        return new MountEntry(
            Unescape(fields[4]),
            Unescape(fields[type + 1]),
            IsDrive: fields[type] == $"fuse.{Subtype}" && fields[3] == "/",
            IsReadOnly: fields[type + 2].Split(',')[0] == "ro",
            uint.TryParse(owner, CultureInfo.InvariantCulture, out uint id) ? id : 0,
            LibcFiles.DeviceNumber(device[0], device[1]));
    })];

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
        if (LibcFiles.geteuid() == 0)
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
        return process.ExitCode == 0 ||
            (complaint.EndsWith("busy", StringComparison.Ordinal)
                ? false
                : throw new StoreException($"Cannot unmount '{point}': {complaint}."));
    }

    private static string Unescape(string field) =>
        OctalEscape().Replace(field, match => ((char)Convert.ToInt32(match.Value[1..], 8)).ToString());

    [GeneratedRegex(@"\\[0-7]{3}")]
    private static partial Regex OctalEscape();
}
