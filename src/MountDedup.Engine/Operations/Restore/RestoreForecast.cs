using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>What a restore would do by its plans, and what would be in its way.</summary>
internal sealed class RestoreForecast
{
    public RestoreForecast(StoredTree tree, IEnumerable<Destination> places, bool overwrite)
    {
        foreach (LiveChange change in places.SelectMany(place => ChangeList.Of(tree, place, overwrite)))
        {
            if (change.IsBlocked)
            {
                Problems.Add(new(change.Path, "A folder that is not empty is in its place, or a file in that of its folder. Move it away."));
            }
            else if (change.Change == PathChange.Modified && !overwrite)
            {
                Problems.Add(new(change.Path, EntryPlacer.InTheWay().Message, Remedy.Overwrite));
            }
            else if (change.Change != PathChange.Metadata || overwrite)
            {
                Undo(change);
            }
        }
    }

    public List<(byte[] Path, PathChange Change)> Changes { get; } = [];

    public List<RestoreProblem> Problems { get; } = [];

    /// <summary>The regular files that it would write.</summary>
    public long Files { get; private set; }

    public Int128 Bytes { get; private set; }

    public long Deleted { get; private set; }

    private void Undo(LiveChange change)
    {
        Changes.Add((change.Path, change.Change switch
        {
            PathChange.Added => PathChange.Removed,
            PathChange.Removed => PathChange.Added,
            _ => change.Change,
        }));
        if (change.Change == PathChange.Added) { Deleted++; }
        if (change.Stored is not { Type: NodeType.File } file) { return; }
        Files++;
        Bytes += file.Content.Size;
    }
}
