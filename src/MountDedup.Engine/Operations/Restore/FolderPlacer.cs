using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// Makes the folders of a restore, and finishes them at its end. A folder that it makes is closed to others and marked as unfinished
/// until then, so that a later run can tell it from a folder of the user's, however this one ends.
/// </summary>
internal sealed class FolderPlacer(RestoreContext context, FolderCursor cursor, string storeLocation) : IDisposable
{
    private readonly List<(TargetPath Path, ExistingFile? Kept)> _toFinish = [];
    private readonly Dictionary<TargetPath, int> _modesToPutBack = [];
    private readonly Dictionary<ulong, (TargetPath Path, TargetFolder Folder)> _volumes = [];
    private readonly HashSet<long> _ids = [];

    /// <summary>A target that was there before keeps its attributes, even when overwriting.</summary>
    public void PlaceTop(TargetPath top, bool standsForVersion)
    {
        TargetFolder folder = cursor.Open(top);
        top.Traits = folder.Examine();
        if (standsForVersion && (top.IsNew || IsUnfinished(top, folder.Describe()))) { Adopt(top); }
        _volumes.TryAdd(top.Traits.Volume, (top, folder));
    }

    /// <summary>A folder on the way to what was asked for. Whatever is there already stays as it is.</summary>
    public void PlaceAncestor(TargetPath path, ExistingFile? existing)
    {
        if (existing is not { } found) { Place(path, null); }
        else if (found.Type != NodeType.Folder) { throw new IOException(WhyNotEntered(path, found)); }
        else
        {
            Enter(path);
            if (IsUnfinished(path, found)) { Adopt(path); }
        }
    }

    public void Place(TargetPath path, ExistingFile? existing)
    {
        // Otherwise a few forged pages could stand for more folders than any disk holds.
        ByteReader.Require(_ids.Add(path.Node.Id), "The tree has this folder twice.");
        if (existing is { Type: NodeType.Folder } found)
        {
            Reuse(path, found);
            return;
        }
        TargetFolder parent = cursor.Open(path.Parent!);
        if (existing is { } other)
        {
            if (!context.Overwrite) { throw EntryPlacer.InTheWay(); }
            path.CheckIsAsCompared(other);
            parent.Remove(path.Name);
            if (other.Type == NodeType.Symlink)
            {
                context.Findings.Notice(path, "A link stood here, and the version's folder took its place. What it led to is untouched.");
            }
        }
        parent.CreateFolder(path.Name);
        path.IsNew = true;
        path.Parent!.IsChanged = true;
        path.Traits = path.Parent.Traits;
        if (path.Traits.IsPlain) { _toFinish.Add((path, Kept: null)); }
        else { Adopt(path); }
    }

    /// <summary>Gives the folders their attributes, and makes all that was written survive a power cut.</summary>
    public void Finish()
    {
        // Children first: a folder's own mode may shut this user out.
        foreach ((TargetPath folder, ExistingFile? kept) in Enumerable.Reverse(_toFinish))
        {
            if (kept is { } before) { context.Attempt(folder, _ => Leave(folder, before)); }
            else { context.Attempt(folder, Complete); }
        }
        foreach ((TargetPath path, TargetFolder folder) in _volumes.Values)
        {
            try { folder.SyncVolume(); }
            catch (IOException error) { context.Findings.Fail(path, $"What was restored may not have reached the disk: {error.Message}."); }
        }
    }

    public void Dispose()
    {
        foreach (TargetPath path in _modesToPutBack.Keys.OrderByDescending(path => path.Depth).ToArray())
        {
            try { PutModeBack(path); }
            catch (IOException) { /* The restore has been stopped. The next one names the mode. */ }
        }
        foreach ((TargetPath path, TargetFolder folder) in _volumes.Values)
        {
            if (path.Parent is not null) { folder.Dispose(); }
        }
    }

    // A server may know this user by another number.
    private static bool IsUnfinished(TargetPath path, ExistingFile found) =>
        found.IsMarkedUnfinished && (found.Owner == ThisUser.Id || found.Owner == path.Node.Owner || !path.Traits.IsExact);

    private void Reuse(TargetPath path, ExistingFile found)
    {
        RefuseStore(path);
        TargetFolder parent = cursor.Open(path.Parent!);
        if (context.Overwrite) { parent.PrepareToOverwrite(path.Name, found, path.Node); }
        else if (parent.Unlock(path.Name, found, path.Node)) { _modesToPutBack.Add(path, found.Mode); }
        Enter(path);
        if (IsUnfinished(path, found))
        {
            Adopt(path);
            return;
        }
        _toFinish.Add((path, Kept: context.Overwrite ? null : found));
    }

    /// <summary>A folder that was there before may be on another filesystem than its parent.</summary>
    private void Enter(TargetPath path)
    {
        RefuseStore(path);
        path.Traits = cursor.Open(path).Examine();
        if (!_volumes.ContainsKey(path.Traits.Volume))
        {
            _volumes.Add(path.Traits.Volume, (path, cursor.Open(path.Parent!).OpenFolder(path.Name)));
        }
    }

    private void Adopt(TargetPath path)
    {
        TargetFolder folder = cursor.Open(path);
        folder.MarkUnfinished();
        path.Traits = folder.Examine();
        _toFinish.Add((path, Kept: null));
    }

    private void Complete(TargetPath path) => cursor.Open(path).SetOwnAttributes(path, context.Findings);

    private void Leave(TargetPath path, ExistingFile before)
    {
        if (path.IsChanged) { cursor.Open(path).TrySetOwnTimes(path.Node); }
        else if (path.HadNameTrial) { cursor.Open(path).TrySetOwnTimes(path.Node with { Modified = before.Modified }); }
        PutModeBack(path);
        TargetFolder parent = cursor.Open(path.Parent!);
        if (parent.Find(path.Name) is not { } found) { return; }
        List<string> differences = parent.Differences(path.Name, found, path.Node);
        // It may be an interrupted run's folder, on a target that cannot hold the mark.
        if (!path.Traits.IsExact && !found.HasRoundedTimeOf(path.Node)) { differences.Add("time"); }
        if (differences.Count > 0) { context.Findings.NoticeKept(path, differences); }
    }

    private void PutModeBack(TargetPath path)
    {
        if (_modesToPutBack.Remove(path, out int mode)) { cursor.Open(path.Parent!).Relock(path.Name, mode); }
    }

    private void RefuseStore(TargetPath path)
    {
        StringComparison comparison = path.Parent!.Traits.TakesAnyName ? StringComparison.Ordinal : StringComparison.OrdinalIgnoreCase;
        bool hasItsName = Wtf8.Decode(path.Name).Equals(Path.GetFileName(storeLocation), comparison);
        if (hasItsName && path.ToPlace().Equals(storeLocation, comparison))
        {
            throw new IOException("The store itself is here, so nothing is restored into it. Restore this folder to another target.");
        }
    }

    private static string WhyNotEntered(TargetPath path, ExistingFile found)
    {
        const string Elsewhere = "Restore to an empty folder, and move the result into place.";
        if (found.Type != NodeType.Symlink) { return $"It is not a folder, and nothing above the chosen path is replaced. {Elsewhere}"; }
        // The link may be one that an earlier restore took from the store, so only the user can vouch for it.
        const string Refusal = "It is a link, which restore does not follow, and nothing above the chosen path is replaced.";
        string? place = new FileInfo(path.ToPlace()).LinkTarget is { } link ? Path.Combine(path.Parent!.ToPlace(), link) : null;
        string tail = Path.DirectorySeparatorChar + Path.GetRelativePath(path.Steps().Peek().ToPlace(), path.ToPlace());
        place = place?.TrimEnd(Path.DirectorySeparatorChar);
        return place is not null && place.EndsWith(tail, StringComparison.Ordinal)
            ? $"{Refusal} To restore where it leads, give '{place[..^(tail.Length - 1)]}' as the target."
            : $"{Refusal} {Elsewhere}";
    }
}
