using System.Text.Json;
using System.Text.Json.Serialization;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Host;

/// <summary>
/// This user's drives. Windows keeps no table that names their stores, so each has a file, which counts while it is locked.
/// </summary>
internal static class MountTable
{
    public const string HowToList = "Give its letter, such as M:, or its store.";

    private const string FolderName = "drives";
    private const int LockRetries = 20, LockRetryMilliseconds = 50;

    public static List<MountEntry> Read()
    {
        string folder = Path.Join(LocalPaths.StateFolder, FolderName);
        return Directory.Exists(folder) ? [.. Directory.GetFiles(folder).Select(ReadIfLive).OfType<MountEntry>()] : [];
    }

    /// <summary>The entry stands until the result is disposed, or this process dies.</summary>
    public static IDisposable Add(MountEntry drive)
    {
        string path = Path.Join(LocalPaths.CreateInState(FolderName), LocalPaths.Digest(drive.Point));
        SafeFileHandle? file;
        // A reader holds the lock for a moment.
        for (int retries = LockRetries; (file = DurableFiles.TryLock(path)) is null; Thread.Sleep(LockRetryMilliseconds))
        {
            if (retries-- == 0) { throw new StoreException($"Another process still serves '{drive.Point}'. Wait for it to end."); }
        }
        RandomAccess.SetLength(file, 0);
        RandomAccess.Write(file, JsonSerializer.SerializeToUtf8Bytes(drive, MountJson.Default.MountEntry), 0);
        return file;
    }

    /// <summary>A drive goes with its process.</summary>
    public static bool IsDead(MountEntry drive) => false;

    /// <summary>Only an administrator may flush a volume, so here mapped pages arrive when Windows writes them.</summary>
    public static void WriteBackMappedPages(MountEntry drive)
    {
    }

    private static MountEntry? ReadIfLive(string path)
    {
        try
        {
            using var file = new FileStream(DurableFiles.OpenForReading(path), FileAccess.Read);
            return DurableFiles.IsLocked(path) ? JsonSerializer.Deserialize(file, MountJson.Default.MountEntry) : null;
        }
        catch (Exception error) when (error is IOException or JsonException)
        {
            // It is being written, and so its drive is not ready.
            return null;
        }
    }
}

[JsonSerializable(typeof(MountEntry))]
internal sealed partial class MountJson : JsonSerializerContext;
