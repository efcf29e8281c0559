using System.ComponentModel;
using System.Diagnostics;

namespace MountDedup.Storage.Folders;

/// <summary>Names one process of one machine, so that another process there can tell when it has died.</summary>
internal static class ProcessStamp
{
    public static string Own { get; } = $"{Environment.MachineName} {Environment.ProcessId} {StartOf(Environment.ProcessId)}";

    /// <summary>False if that cannot be told from here.</summary>
    public static bool HasDied(string stamp)
    {
        if (stamp.Split(' ') is not [var machine, var process, var start] || machine != Environment.MachineName) { return false; }
        try { return int.TryParse(process, out int id) && StartOf(id) != start; }
        catch (Win32Exception) { return false; }
    }

    private static string? StartOf(int id)
    {
        try
        {
            using var process = Process.GetProcessById(id);
            return process.HasExited ? null : $"{process.StartTime.ToFileTimeUtc()}";
        }
        catch (Exception error) when (error is ArgumentException or InvalidOperationException)
        {
            return null;
        }
    }
}
