using MountDedup.Cli.Host;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Backup;
using Serilog;
using Serilog.Core;

namespace MountDedup.Cli.Output;

/// <summary>This process's log. Each mount point has files of its own, and all other commands share a set.</summary>
internal static class Logs
{
    private const long FileBytes = 4 << 20;
    private const int KeptFiles = 5;

    private static Lazy<ILogger> Opened = new(() => Open("commands"));

    public static ILogger Current => Opened.Value;

    public static void UseFilesOf(string mountPoint) => Opened = new(() => Open($"mount-{LocalPaths.Digest(mountPoint)}"));

    public static void Close()
    {
        if (Opened.IsValueCreated) { (Opened.Value as IDisposable)?.Dispose(); }
    }

    /// <summary>What to tell the user of a failure whose details are in the log.</summary>
    public static string Explain(Exception error) => error switch
    {
        AggregateException { InnerException: { } inner } => Explain(inner),
        Storage.ObjectStoreException { Fault: Storage.StorageFault.Full, KeepsDeleted: true } =>
            Remedies.Append(error.Message, Remedy.PurgeWhatIsKept),
        Storage.ObjectStoreException { Fault: Storage.StorageFault.Full } =>
            $"{error.Message} Free some space on that disk, and try again.",
        SourceRefusedException refusal => $"{BackupWords.WithAdvice(refusal)} {Wording.NothingChanged}",
        StoreException refusal => Remedies.Append(refusal.Message, refusal.Remedy),
        IOException or UnauthorizedAccessException => error.Message,
        OutOfMemoryException => "There is not enough memory. Close other programs, or give a smaller --memory.",
        _ => $"MountDedup met a fault of its own. Please report it, with the log in '{Path.Join(LocalPaths.StateFolder, "logs")}'.",
    };

    private static ILogger Open(string name)
    {
        try
        {
            return new LoggerConfiguration().WriteTo.File(
                new LogFormat(),
                Path.Join(LocalPaths.CreateInState("logs"), $"{name}.log"),
                fileSizeLimitBytes: FileBytes,
                rollOnFileSizeLimit: true,
                retainedFileCountLimit: KeptFiles,
                shared: true).CreateLogger();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // A rescue system may have no writable home, and must still restore.
            return Logger.None;
        }
    }
}
