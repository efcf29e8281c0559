using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>
/// Finds what staging holds and the newest version does not. It compares the trees, since a version can be forgotten after it has taken
/// changes in. What cannot be compared counts as held by no version.
/// </summary>
internal static class Safekeeping
{
    public static Unversioned Compare(PageStore pages, VersionInfo? newest, TreeRoot staging)
    {
        Unversioned found = Unversioned.Nothing;
        try
        {
            foreach (PathDifference difference in TreeDiff.Between(pages, newest?.Root, staging))
            {
                if (difference.After is not null) { return Unversioned.Changes; }
                found = Unversioned.OnlyDeletions;
            }
            return found;
        }
        catch (DamagedDataException)
        {
            return Unversioned.Changes;
        }
    }

    /// <summary>What anyone can tell from the store itself.</summary>
    public static Unversioned InDraft(PageStore pages, StoreState state) =>
        state.HasLostLastVersion ? Compare(pages, state.Newest, state.Draft.Root) : state.Draft.Unversioned;

    /// <summary>Whether some entry of staging would be neither in the newest version nor in staging's replacement.</summary>
    public static bool WouldLose(PageStore pages, VersionInfo? newest, TreeRoot staging, TreeRoot replacement)
    {
        if (staging.HasSamePages(newest?.Root) || staging.HasSamePages(replacement)) { return false; }
        var kept = new StoredTree(replacement, pages);
        try
        {
            return TreeDiff.Between(pages, newest?.Root, staging)
                .Any(unheld => unheld.After is { } node && TreeDiff.Compare(node, kept.Find(Names.Split(unheld.Path))) is not null);
        }
        catch (DamagedDataException)
        {
            return true;
        }
    }
}
