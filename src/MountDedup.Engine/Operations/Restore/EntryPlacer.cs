using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// Puts everything but folders in place. What was there before is kept or replaced whole, and never changed, since it may have
/// other names outside the restore.
/// </summary>
internal sealed class EntryPlacer(RestoreContext context, FolderCursor cursor, RestorePlan plan)
{
    private readonly Dictionary<(ulong Volume, ulong InodeNumber), long> _keptWithOtherNames = [];
    private int _fileCount;

    public static StoreException InTheWay() => new("Something different is already there.") { Remedy = Remedy.Overwrite };

    /// <summary>The parts of an open file that are not holes.</summary>
    public static IEnumerable<FileExtent> DataIn(SafeFileHandle file, long size) =>
        SourceFolder.DataRuns(file, SourceFolder.StatusOf(file, []))
            .TakeWhile(run => run.Start < size)
            .Select(run => new FileExtent(run.Start, 0, Math.Min(run.End, size) - run.Start));

    public ExistingFile? FindExisting(TargetPath path) => path.Parent!.IsNew ? null : cursor.Open(path.Parent).Find(path.Name);

    /// <summary>A regular file is only added to the plan.</summary>
    public void Place(TargetPath path)
    {
        if (FindExisting(path) is { } found)
        {
            if (TryKeep(path, found))
            {
                context.Succeed(path);
                context.Work.Advance(path.Node.Content.Size);
                return;
            }
            MakeWay(path, found);
        }
        path.Parent!.IsChanged = true;
        if (path.Node.Type == NodeType.File) { PlaceFile(path); }
        else { PlaceSpecial(path); }
    }

    /// <summary>Gives another name to what is in place as <paramref name="source"/>. Returns the target's refusal, if any.</summary>
    public IOException? Link(TargetPath path, TargetPath source, TargetFolder sourceFolder)
    {
        if (FindExisting(path) is { } found)
        {
            // Inode numbers can collide, and then only the content tells.
            bool looksSame = found == sourceFolder.Find(source.Name);
            if (looksSame && ((path.Traits.HasTrueNumbers && source.Traits.HasTrueNumbers) || HasContent(path, found)))
            {
                context.Count(path);
                return null;
            }
            if (!context.Overwrite && HasContent(path, found))
            {
                context.Findings.Notice(path, "It was already there with the right content, but the target shows it as no hard link.");
                context.Count(path);
                return null;
            }
            MakeWay(path, found);
        }
        path.Parent!.IsChanged = true;
        TargetFolder folder = cursor.Open(path.Parent);
        byte[] scratchName = ScratchNames.For(path.Node);
        try { folder.CreateLink(scratchName, sourceFolder, source.Name); }
        catch (IOException refusal) { return refusal; }
        try { folder.Rename(scratchName, path.Name, path.Replaces); }
        finally
        {
            // Also after success: a rename onto another name of the same file does nothing.
            folder.TryRemove(scratchName);
        }
        context.Count(path);
        return null;
    }

    private bool TryKeep(TargetPath path, ExistingFile found)
    {
        if (found.Type != path.Node.Type) { return false; }
        List<string> differences = cursor.Open(path.Parent!).Differences(path.Name, found, path.Node);
        if (context.Overwrite) { return differences.Count == 0 && found.HasTimeOf(path.Node) && NeedsNoReplacing(path, found); }
        if (!HasContent(path, found)) { return false; }
        path.IsKeptMoreOpen = path.Node.IsLinked && cursor.Open(path.Parent!).GivesMoreAccess(path.Name, found, path.Node);
        if (!(path.Traits.IsExact ? found.HasTimeOf(path.Node) : found.HasRoundedTimeOf(path.Node))) { differences.Add("time"); }
        if (differences.Count > 0) { context.Findings.NoticeKept(path, differences); }
        return true;
    }

    private bool NeedsNoReplacing(TargetPath path, ExistingFile found)
    {
        // Two files of the version must not stay one in the target. A number that collides only costs a fresh copy.
        (ulong, ulong) number = (found.Volume, found.InodeNumber);
        if (found.LinkCount > 1 && !_keptWithOtherNames.TryAdd(number, path.Node.Id) && _keptWithOtherNames[number] != path.Node.Id)
        {
            return false;
        }
        try { return HasContent(path, found); }
        catch (IOException) { return false; }
    }

    private bool HasContent(TargetPath path, ExistingFile found)
    {
        Node node = path.Node;
        TargetFolder folder = cursor.Open(path.Parent!);
        if (found.Type != node.Type) { return false; }
        if (node.Type == NodeType.Symlink) { return folder.LinksTo(path.Name, node.Fields.LinkTarget); }
        if (node.Type != NodeType.File) { return found.Device == node.Fields.Device; }
        if (found.Size != node.Content.Size) { return false; }
        using SafeFileHandle file = folder.OpenFile(path.Name, forWriting: false);
        // Holes can be vast. Those that the file in the target has add nothing to its check.
        bool hasHoles = node.Content.DataBytes < found.Size;
        IEnumerable<FileExtent> data = hasHoles ? DataIn(file, found.Size) : [new(0, 0, found.Size)];
        return RestoredFile.HasContent(file, node.Content, ContentCheck.PiecesWithData(data, 0, found.Size));
    }

    private void MakeWay(TargetPath path, ExistingFile found)
    {
        if (!context.Overwrite) { throw InTheWay(); }
        path.Replaces = found.Type != NodeType.Folder;
        // A name of a hard-linked file may have the right content and still need replacing.
        if (path.Replaces && !(path.Plan is { Change: null } && HasContent(path, found))) { path.CheckIsAsCompared(found); }
        if (!path.Replaces && !cursor.Open(path.Parent!).TryRemoveEmptyFolder(path.Name))
        {
            throw new IOException("A folder is in its place, and only an empty one is overwritten. Move it away.");
        }
    }

    private void PlaceFile(TargetPath path)
    {
        if (path.Node.IsLinked && context.DamagedLinks.TryGetValue(path.Node.Id, out RestoredFile? damaged) && damaged.HasRemains)
        {
            // One copy of the remains serves all names.
            damaged.OtherNames.Add(path);
            return;
        }
        var file = new RestoredFile(context, path, _fileCount++);
        context.Work.Advance(path.Node.Content.Size - path.Node.Content.DataBytes);
        try { plan.Add(file, path.Node.Content); }
        catch (IOException error) { file.Fail(cursor, error); }
    }

    private void PlaceSpecial(TargetPath path)
    {
        TargetFolder folder = cursor.Open(path.Parent!);
        byte[] scratchName = ScratchNames.For(path.Node);
        bool isMade = false;
        try
        {
            folder.CreateSpecial(scratchName, path.Node);
            isMade = true;
            folder.SetAttributes(scratchName, path, context.Findings);
            folder.Rename(scratchName, path.Name, path.Replaces);
            context.Succeed(path);
        }
        catch (IOException error)
        {
            // exFAT makes a plain file for a pipe, and then fails.
            folder.TryRemove(scratchName);
            if (isMade) { throw; }
            string kind = path.Node.Type == NodeType.Symlink ? "symbolic link" : "device, pipe or socket";
            context.Findings.Refused(path, $"This {kind} is left out: {error.Message.TrimEnd('.')}.");
        }
    }
}
