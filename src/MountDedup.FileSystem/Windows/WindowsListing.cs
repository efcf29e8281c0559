using System.Collections.Concurrent;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.FileSystem.Windows;

/// <summary>A folder's entries under the names that Windows sees. It goes on by name, so changes meanwhile make it skip no other.</summary>
internal sealed class WindowsListing(Drive drive, NodeId folder, NodeId parent)
{
    private const int Batch = 128;

    // The only names that cannot be worked out from how they are shown.
    private readonly ConcurrentDictionary<string, byte[]> _cutNames = new();

    /// <summary>From the start, or from after a name that it has given.</summary>
    public IEnumerable<(string Name, WindowsStatus Status)> After(string? marker)
    {
        if (folder != NodeId.Root && marker is null) { yield return (".", new(drive.Get(folder))); }
        if (folder != NodeId.Root && marker is null or ".") { yield return ("..", new(drive.Get(parent))); }
        var spellings = new Spellings(after => drive.FirstNameAfter(folder, after));
        byte[] last = marker is null or "." or ".." ? [] : _cutNames.GetValueOrDefault(marker) ?? WindowsNames.Store(marker);
        for (List<NamedEntry> entries; (entries = Fetch(last)).Count > 0; last = entries[^1].Name)
        {
            foreach ((byte[] name, Entry entry) in entries)
            {
                string shown = WindowsNames.Show(name, !WindowsPath.IsMadeUp(folder) && spellings.HasTwin(name));
                if (WindowsNames.MayBeCut(shown)) { _cutNames[shown] = name; }
                yield return (shown, new(WindowsPath.Follow(drive, folder, entry)));
            }
        }
    }

    private List<NamedEntry> Fetch(byte[] after)
    {
        int count = 0;
        List<NamedEntry> entries = drive.List(folder, after, _ => count++ < Batch);
        entries.ForEach(each => drive.Forget(each.Entry.Id, 1));
        return entries;
    }
}
