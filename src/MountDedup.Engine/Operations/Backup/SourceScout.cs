using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>
/// Goes through a source ahead of <see cref="SourceWalker"/>, each folder before its entries. Workers examine the entries, and read
/// small files that have changed. Whatever goes wrong in such a read is left for the walker to meet again.
/// </summary>
internal sealed class SourceScout(Baseline baseline, IBackupTarget? target, WalkOptions options, PathSource source, InodeNumbers numbers)
{
    // A folder stays open until the walker has passed it, so one run for each worker holds few of them in all.
    private const int EntriesInRun = 128, FoldersInAllRuns = 16;

    // A file's clock moves in ticks, and a change in the tick in which it was read would leave no trace.
    private const long TickNanoseconds = 16_000_000, CoarseTickNanoseconds = 2_100_000_000;

    private static readonly TimeSpan MaxListingAge = TimeSpan.FromSeconds(1);

    private readonly byte[] _buffer = new byte[64 << 10];

    public static bool IsSourceFault(Exception error) => error is FileOperationException || error.GetType() == typeof(IOException);

    /// <summary>The caller closes the folders that it opens.</summary>
    public IEnumerable<SourceEntry> Entries(SourceEntry top)
    {
        IEnumerable<List<SourceEntry>> listed = Ahead.Runs(List(top), WeightOf, SmallFiles.MaxBytes);
        IEnumerable<SourceEntry> examined = Ahead.Select(baseline.Options, listed, 2 * baseline.Options.Workers, run =>
        {
            foreach (SourceEntry entry in run.Where(entry => entry.Finding == Finding.NotExamined)) { Examine(entry); }
            return run;
        }).SelectMany(run => run);
        if (options.DryRun) { return examined; }
        IEnumerable<List<SourceEntry>> runs =
            Ahead.Runs(examined, entry => Math.Max(WeightOf(entry), IsSmallChange(entry) ? entry.Status.Size : 0), SmallFiles.MaxBytes);
        return Ahead.Select(baseline.Options, runs, baseline.Tuning.BackupRunsAhead, ReadSmallFiles).SelectMany(Store);
    }

    /// <summary>Takes the status of what was listed as no folder.</summary>
    public void Examine(SourceEntry entry) => Attempt(entry, () =>
    {
        TakeStatus(entry);
        if (entry.Finding == Finding.Folder) { entry.Finding = Finding.UnexpectedFolder; }
    });

    /// <summary>Whether a folder has changed in the long time since it was listed, as while a large file before it was read.</summary>
    public bool IsStale(SourceEntry folder)
    {
        if (baseline.Options.Clock.GetElapsedTime(folder.ListedAt) < MaxListingAge) { return false; }
        try
        {
            SourceStatus now = folder.Folder.StatusOf(folder.NameInFolder, folder.Name);
            return !folder.IsSettled || !now.HasContentOf(folder.Status) || now.Node.Changed != folder.Status.Node.Changed;
        }
        catch (IOException)
        {
            return true;
        }
    }

    private static bool IsSmallChange(SourceEntry entry) =>
        entry is { Finding: Finding.Changed, IsLinked: false, Status: { Node.Type: NodeType.File, Size: <= SmallFiles.MaxBytes } };

    private static void Attempt(SourceEntry entry, Action step)
    {
        try
        {
            step();
        }
        catch (Exception error) when (IsSourceFault(error))
        {
            entry.Opened?.Dispose();
            // Users exclude a dead mount just because it cannot be examined.
            entry.Finding = entry.Exclusion is null ? Finding.Failed : Finding.Excluded;
            entry.Fault = error;
        }
    }

    private static bool TryRead(SourceEntry entry, Span<byte> room)
    {
        try
        {
            using SafeFileHandle file = entry.Folder.OpenFile(entry.NameInFolder, isSpecial: false);
            entry.Fields = SourceFolder.FieldsOf(file, entry.Status);
            return entry.Fields.Fault is null &&
                SourceFolder.Read(file, room[..((int)entry.Status.Size + 1)], 0) == entry.Status.Size &&
                SourceFolder.StatusOf(file, entry.Name).HasContentOf(entry.Status);
        }
        catch (Exception error) when (IsSourceFault(error))
        {
            return false;
        }
    }

    private long WeightOf(SourceEntry entry) =>
        SmallFiles.MaxBytes / (entry.Opened is null ? EntriesInRun : Math.Max(1, FoldersInAllRuns / Math.Max(2, baseline.Options.Workers)));

    private IEnumerable<SourceEntry> List(SourceEntry top)
    {
        var open = new Stack<IEnumerator<SourceEntry>>([new[] { top }.AsEnumerable().GetEnumerator()]);
        while (open.TryPeek(out IEnumerator<SourceEntry>? siblings))
        {
            if (!siblings.MoveNext() || siblings.Current.IsSuperseded)
            {
                open.Pop().Dispose();
                continue;
            }
            SourceEntry entry = siblings.Current;
            if (entry is { MayBeFolder: true, Finding: Finding.NotExamined })
            {
                Attempt(entry, () =>
                {
                    TakeStatus(entry);
                    if (entry.Finding == Finding.Folder) { open.Push(Enter(entry).GetEnumerator()); }
                });
            }
            yield return entry;
        }
    }

    private void TakeStatus(SourceEntry entry)
    {
        entry.Exclusion = Excluding(entry, entry.MayBeFolder);
        // The listing may not know its type, which matters only to a pattern that is limited to folders.
        if (entry.Exclusion is null || (entry.MayBeFolder && Excluding(entry, isFolder: false) is null))
        {
            Names.Check(entry.Name);
            entry.Status = entry.Folder.StatusOf(entry.NameInFolder, entry.Name);
            entry.IsSettled = IsOlderThanATick(entry.Status.Node.Changed);
            if (entry.Status.Node.IsFolder != entry.MayBeFolder) { entry.Exclusion = Excluding(entry, entry.Status.Node.IsFolder); }
            if (entry.Parent is not null && options.Filters.IsTooLarge(entry.Status)) { entry.Exclusion ??= Filters.LargeFiles; }
        }
        if (entry.Exclusion is not null) { entry.Finding = Finding.Excluded; }
        else if (entry.Status.Node.IsFolder) { entry.Finding = Finding.Folder; }
        else { entry.Finding = IsUnchanged(entry) ? Finding.Unchanged : Finding.Changed; }
    }

    private PatternLine? Excluding(SourceEntry entry, bool isFolder)
    {
        if (entry.Parent is not { Ignores: var ignores }) { return null; }
        PatternLine? line = source.Excludes.IsEmpty ? null : source.Excludes.Excluding(entry.PathBelowSource, isFolder);
        return line ?? (ignores.IsEmpty ? null : ignores.Excluding(entry.PathBelowSource, isFolder));
    }

    private IEnumerable<SourceEntry> Enter(SourceEntry entry)
    {
        entry.ListedAt = baseline.Options.Clock.GetTimestamp();
        if (entry.Depth > SourceLimits.MaxDepth) { throw new FileOperationException(FileError.NameTooLong); }
        if (IsSkipped(entry))
        {
            entry.Finding = Finding.Skipped;
            return [];
        }
        if (!options.AllowEmpty && entry is { Parent: not null, IsMountPoint: false, Old.Fields.WasMountPoint: true } &&
            AbsentDisk.TookFilesAlong(baseline.Staging, entry.Old, entry.Path))
        {
            entry.Finding = Finding.Gone;
            return [];
        }
        if (options.Filters.OneFileSystem && entry.Parent is { Only: null } && entry.Status.Device != entry.Parent.Status.Device)
        {
            entry.Rules = new() { EntriesExcludedBy = Filters.OtherFilesystems };
            entry.Fields = entry.Folder.FieldsOf(entry.NameInFolder, entry.Status);
            return EntriesOf(entry, []);
        }
        SourceFolder folder = entry.Opened = entry.Folder.OpenFolder(entry.NameInFolder);
        List<(byte[] Name, bool MayBeFolder)> names = folder.ListSorted(_buffer);
        entry.Rules = RulesOf(entry, names);
        if (options.Filters.IgnoreFiles.Count > 0)
        {
            entry.Ignores = (entry.Parent?.Ignores ?? IgnoreRules.None).Enter(entry.PathBelowSource, entry.Path, entry.Rules);
        }
        entry.Fields = folder.OwnFields(entry.Status);
        return EntriesOf(entry, names);
    }

    private FolderRules RulesOf(SourceEntry folder, List<(byte[] Name, bool MayBeFolder)> names)
    {
        if (source.Part is not null) { return folder.Old is null ? FolderRules.None : FolderRules.Of(folder.Old); }
        if (folder.Only is not null) { return new() { EntriesExcludedBy = Filters.Unlisted }; }
        return FolderRules.Read(folder.Opened!, names, options.Filters);
    }

    private bool IsSkipped(SourceEntry folder) =>
        options.Skipped.TryGetValue(folder.Status.Identity, out SkippedFolder? skipped) &&
        (skipped.Path is null || skipped.Path.AsSpan().SequenceEqual(folder.Path) || numbers.Of(folder) == Numbering.Unique);

    /// <summary>The names that a folder has now, and those that staging has in it.</summary>
    private IEnumerable<SourceEntry> EntriesOf(SourceEntry folder, List<(byte[] Name, bool MayBeFolder)> names)
    {
        IEnumerable<Node> present = names.Select(each =>
            new Node { Name = each.Name, Id = Node.RootId, Type = each.MayBeFolder ? NodeType.Folder : NodeType.File });
        IEnumerable<Node> stored = folder.Old is { IsFolder: true } ? baseline.Staging.List(folder.Old) : [];
        foreach ((Node? old, Node? found) in SortedPairs.Of(stored, present))
        {
            byte[] name = (found ?? old)!.Name;
            PathTree? chosen = folder.Only?.Find(name);
            var entry = new SourceEntry(folder, name, name, old)
            {
                MayBeFolder = found is { IsFolder: true },
                Only = chosen is { IsWhole: false } ? chosen : null,
            };
            if (folder.Rules.EntriesExcludedBy is { } line && chosen is null && !folder.Rules.Markers.Contains(name, ByteOrder.Instance))
            {
                entry.Exclusion = line;
            }
            // An excluded disk may be away for good.
            if (found is null && old!.IsFolder) { entry.Exclusion ??= Excluding(entry, isFolder: true); }

            if (source.Part is not null && chosen is null) { entry.Finding = Finding.PassedOver; }
            else if (entry.Exclusion is not null) { entry.Finding = Finding.Excluded; }
            else if (found is null) { entry.Finding = Finding.Gone; }
            yield return entry;
        }
    }

    private bool IsUnchanged(SourceEntry entry)
    {
        Node now = entry.Status.Node;
        if (entry.Old is not { } old || options.Reread || options.ReadsAsFile(now.Type)) { return false; }
        return (old.Type, old.IsLinked, old.Modified, old.Changed) == (now.Type, entry.IsLinked, now.Modified, now.Changed) &&
            // Where a filesystem has no change time, nothing else shows these.
            (old.Mode, old.Owner, old.Group) == (now.Mode, now.Owner, now.Group) &&
            (now.Type != NodeType.File || old.Content.Size == entry.Status.Size) &&
            SourceInode.NumberOf(old) is { } number &&
            (number == entry.Status.InodeNumber || numbers.Of(entry) == Numbering.MadeUp) &&
            !IsDamaged(old.Content);
    }

    private (List<SourceEntry> Run, SmallFiles? Files) ReadSmallFiles(List<SourceEntry> run)
    {
        SmallFiles? files = null;
        foreach (SourceEntry entry in run.Where(IsSmallChange))
        {
            if (!TryRead(entry, (files ??= SmallFiles.Rent()).Room)) { continue; }
            files.Add((int)entry.Status.Size, entry.Old?.Content ?? FileContent.Empty);
            entry.Finding = Finding.Stored;
        }
        if (files is not null) { target!.Prepare(files); }
        return (run, files);
    }

    private List<SourceEntry> Store((List<SourceEntry> Run, SmallFiles? Files) read)
    {
        if (read.Files is null) { return read.Run; }
        foreach ((SourceEntry entry, FileContent content) in read.Run.Where(each => each.Finding == Finding.Stored)
            .Zip(target!.Store(read.Files)))
        {
            entry.Content = content;
        }
        read.Files.Return();
        return read.Run;
    }

    private bool IsOlderThanATick(Timestamp changed)
    {
        Timestamp now = Timestamp.Now(baseline.Options.Clock);
        double age = (((double)now.Seconds - changed.Seconds) * 1e9) + now.Nanoseconds - changed.Nanoseconds;
        // FAT and some network filesystems have only whole or even seconds.
        return Math.Abs(age) > (changed.Nanoseconds == 0 ? CoarseTickNanoseconds : TickNanoseconds);
    }

    private bool IsDamaged(FileContent content) =>
        !baseline.State.Damaged.IsEmpty &&
        content.ExtentsAfter(0, baseline.Pages).Any(extent => baseline.State.Damaged.Overlaps(extent.Addresses));
}
