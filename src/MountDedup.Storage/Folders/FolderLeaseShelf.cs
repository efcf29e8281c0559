using System.Text;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Storage.Folders;

/// <summary>Leases as files. Each holds a <see cref="ProcessStamp"/>, and on a second line its holder. None need be durable.</summary>
internal sealed class FolderLeaseShelf(string location) : ILeaseShelf
{
    public string Location => location;

    /// <summary>The start of a file, as text.</summary>
    public static string ReadText(string path)
    {
        using SafeFileHandle file = DurableFiles.OpenForReading(path);
        Span<byte> text = stackalloc byte[Lease.MaxHolderBytes];
        return Encoding.UTF8.GetString(text[..StoreFolder.ReadFresh(file, text)]);
    }

    public IEnumerable<(string Name, TimeSpan Age)> List() => FileErrors.Guard("list", Path.Join(location, Lease.Folder), () =>
    {
        DateTime now = AskServersTime();
        var leases = new List<(string Name, TimeSpan Age)>();
        foreach (FileInfo file in new DirectoryInfo(Path.Join(location, Lease.Folder)).GetFiles())
        {
            string name = $"{Lease.Folder}/{file.Name}";
            if (Lease.NumberOf(name) == 0) { continue; }
            TimeSpan age = now - file.LastWriteTimeUtc;
            // One that has gone since the listing has been renewed or released, and counts as held until the next look.
            if (ReadLines(name) is not { } lines) { age = TimeSpan.Zero; }
            else if (lines.Length > 1 && ProcessStamp.HasDied(lines[0])) { age = TimeSpan.MaxValue; }
            leases.Add((name, age));
        }
        return leases;
    });

    public string? ReadHolder(string name) => ReadLines(name) is { } lines ? lines.ElementAtOrDefault(1) ?? "" : null;

    public bool TryCreate(string name, string holder) => FileErrors.Guard("write", Path.Join(location, name), () =>
    {
        using var folder = new StoreFolder(location);
        using SafeFileHandle? file = folder.TryCreateFile(name);
        if (file is null) { return false; }
        // A full disk must not keep a writer out.
        FileErrors.IfPossible(() => RandomAccess.Write(file, Encoding.UTF8.GetBytes($"{ProcessStamp.Own}\n{holder}"), 0));
        return true;
    });

    public void Delete(string name) => FileErrors.Guard("delete", Path.Join(location, name), () =>
    {
        using var folder = new StoreFolder(location);
        folder.Delete(name);
    });

    private string[]? ReadLines(string name)
    {
        string path = Path.Join(location, name);
        try { return FileErrors.Guard("read", path, () => ReadText(path)).Split('\n', 2); }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound) { return null; }
    }

    /// <summary>The server dates a new file. Making one also ends this machine's cached listing of the folder.</summary>
    private DateTime AskServersTime()
    {
        string name = $"{Lease.Folder}/{FolderObjectStore.NewScratchName()}";
        using var folder = new StoreFolder(location);
        try
        {
            folder.TryCreateFile(name)?.Dispose();
        }
        catch (IOException error) when (DurableFiles.Classify(error) == StorageFault.ReadOnly)
        {
            // Who cannot write takes no lease, and only asks who has it.
            return DateTime.UtcNow;
        }
        DateTime now = File.GetLastWriteTimeUtc(Path.Join(location, name));
        folder.Delete(name);
        return now;
    }
}
