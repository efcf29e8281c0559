using System.Diagnostics;
using System.IO.Enumeration;
using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Folders;

namespace MountDedup.Storage.Serving;

/// <summary>
/// The folder that a server may not leave, and where stores may lie in it. A client can make no link, but none is followed either. No
/// store lies in another, since it could then name that one's objects, and what is kept of them, as its own.
/// </summary>
/// <param name="path">With no link in it. "/" is the whole machine, where there is nothing to leave.</param>
/// <param name="alias">The same folder as its owner wrote it, which clients may use too.</param>
internal sealed class ServedFolder(string path, string? alias = null)
{
    private const string LockName = ".served";
    private const int MaxPathLength = 2048;

    // Each holder writes one object, or counts the folder.
    private static readonly TimeSpan MaxWait = TimeSpan.FromMinutes(10);

    private static readonly EnumerationOptions Everything = new() { RecurseSubdirectories = true, AttributesToSkip = 0 };
    private static readonly EnumerationOptions AllButLinks =
        new() { RecurseSubdirectories = true, AttributesToSkip = FileAttributes.ReparsePoint };

    private readonly Lock _lock = new();

    public string Location => path;

    public bool IsWholeMachine => path == "/";

    /// <summary>No request takes these marks away, and none can make a file where there is no store.</summary>
    public static bool IsStore(string folder) =>
        (Directory.Exists(Path.Join(folder, ObjectStores.HeadFolder)) || Directory.Exists(Path.Join(folder, "packs"))) &&
        ObjectStores.ConfigNames.Prepend(FolderLock.FileName).Any(name => File.Exists(Path.Join(folder, name)));

    /// <summary>Something of each entry at any depth, a few at a time. It follows no link.</summary>
    public static IEnumerable<T> Walk<T>(string folder, FileSystemEnumerable<T>.FindTransform take) =>
        new FileSystemEnumerable<T>(folder, take, AllButLinks);

    /// <summary>The folder that a client's path names. The refusal is the same whatever lies there.</summary>
    public string Locate(string asked)
    {
        string[] steps = asked.Split('/');
        bool isPlain = asked.Length <= MaxPathLength && steps is ["", _, ..] && !asked.Any(char.IsControl) &&
            !steps.Skip(1).Any(step => step is "" or "." or "..");
        // Windows' paths come as /D:/folder.
        string given = OperatingSystem.IsWindows() ? asked.TrimStart('/').Replace('/', '\\') : asked;
        if (isPlain && Path.IsPathFullyQualified(given) && Path.GetFullPath(given) == given)
        {
            if (IsWholeMachine) { return given; }
            foreach (string top in new[] { path, alias ?? path })
            {
                string below = Path.GetRelativePath(top, given);
                if (below == ".") { return path; }
                if (!Path.IsPathRooted(below) && below.Split(Path.DirectorySeparatorChar)[0] != "..") { return Path.Join(path, below); }
            }
        }
        throw Protocol.Refusal($"This key reaches only the stores in '{alias ?? path}'.");
    }

    /// <summary>Throws unless a store may lie at a path that <see cref="Locate"/> gave.</summary>
    public void CheckPlace(string store)
    {
        RefuseLinksTo(path, store);
        for (string folder = store; folder != path && Path.GetDirectoryName(folder) is { } above; folder = above)
        {
            if (IsStore(above)) { throw Protocol.Refusal($"'{store}' lies in another store. Give it a folder of its own."); }
        }
    }

    /// <summary>Looks at each step from a folder down to something in it.</summary>
    public void RefuseLinksTo(string from, string target)
    {
        if (IsWholeMachine) { return; }
        string? link = null;
        for (string step = target; step.Length > from.Length; step = Path.GetDirectoryName(step)!)
        {
            // The highest, since the others lie outside.
            if (new FileInfo(step).LinkTarget is not null) { link = step; }
        }
        if (link is not null) { throw NotFollowed(link); }
    }

    public void RefuseLinksIn(string folder)
    {
        if (IsWholeMachine || !Directory.Exists(folder)) { return; }
        // An entry that has gone meanwhile has every attribute, but no target.
        FileSystemInfo? link = new DirectoryInfo(folder).EnumerateFileSystemInfos("*", Everything)
            .FirstOrDefault(entry => entry.Attributes.HasFlag(FileAttributes.ReparsePoint) && entry.LinkTarget is not null);
        if (link is not null) { throw NotFollowed(link.FullName); }
    }

    /// <summary>Keeps out all others who serve this folder, and gives the file that they share.</summary>
    public void Exclusively(Action<SafeFileHandle> action)
    {
        lock (_lock)
        {
            SafeFileHandle file = FileErrors.Guard("lock", Path.Join(path, LockName), TakeLock);
            try { action(file); }
            finally { DurableFiles.UnlockAndClose(file); }
        }
    }

    private static ObjectStoreException NotFollowed(string link) => Protocol.Refusal($"'{link}' is a link, and the server follows none.");

    private SafeFileHandle TakeLock()
    {
        using var top = new StoreFolder(path);
        for (var waited = Stopwatch.StartNew(); waited.Elapsed < MaxWait; Thread.Sleep(1))
        {
            if (top.TryLock(LockName) is { } file) { return file; }
        }
        throw Protocol.Refusal($"Another process holds '{Path.Join(path, LockName)}' locked.");
    }
}
