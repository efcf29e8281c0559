using MountDedup.Storage.Interop;

namespace MountDedup.Storage.Folders;

/// <summary>Names one process of one machine, so that another process there can tell when it has died.</summary>
internal static class ProcessStamp
{
    // Among the fields of /proc/N/stat that follow the name.
    private const int StateField = 0, StartField = 19;

    // Process numbers mean the same only since one boot, and within one container.
    private static readonly string Machine =
        $"{File.ReadAllText("/proc/sys/kernel/random/boot_id").Trim()}/{new FileInfo("/proc/self/ns/pid").LinkTarget}/{Libc.geteuid()}";

    public static string Own { get; } = $"{Machine} {Environment.ProcessId} {StartOf(Environment.ProcessId)}";

    /// <summary>False if that cannot be told from here. That includes another user's processes, which may be hidden.</summary>
    public static bool HasDied(string stamp) =>
        stamp.Split(' ') is [var machine, var process, var start] && machine == Machine && int.TryParse(process, out int id) &&
        StartOf(id) != start;

    private static string? StartOf(int process)
    {
        try
        {
            string status = File.ReadAllText($"/proc/{process}/stat");
            string[] fields = status[(status.LastIndexOf(')') + 2)..].Split(' ');
            return fields[StateField] == "Z" ? null : fields[StartField];
        }
        catch (IOException)
        {
            return null;
        }
    }
}
