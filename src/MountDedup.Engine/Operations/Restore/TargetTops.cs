using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>The folders that a restore starts from. Each is opened once, however many sources go there.</summary>
internal sealed class TargetTops(StoredTree tree) : IDisposable
{
    private readonly Dictionary<string, TargetFolder> _open = [];

    public TargetPath Open(Destination place)
    {
        bool isNew = place.Source is null && !Path.Exists(place.Folder);
        if (!_open.TryGetValue(place.Folder, out TargetFolder? folder)) { _open[place.Folder] = folder = OpenFolder(place); }
        return new(null, place.IsSourceItself ? tree.Find([place.Source!])! : tree.Top, [])
        {
            Top = (place.Folder, folder),
            IsNew = isNew,
            Plan = place.IsSourceItself ? place.Plan?.Of(place.Source!) : place.Plan,
        };
    }

    public void Dispose()
    {
        foreach (TargetFolder folder in _open.Values) { folder.Dispose(); }
    }

    private static TargetFolder OpenFolder(Destination place)
    {
        try
        {
            // The version knows nothing of the folders above a source, so they are made as any others are.
            if (place.Source is not null) { Directory.CreateDirectory(place.Folder); }
            return TargetFolder.OpenTop(place.Folder);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new StoreException(
                $"Cannot restore into '{place.Folder}': {error.Message.TrimEnd('.')}. Name a folder that you can write to.", error);
        }
    }
}
