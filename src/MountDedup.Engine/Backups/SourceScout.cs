using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Support;
using MountDedup.Engine.Trees;

namespace MountDedup.Engine.Backups;

/// <summary>
/// Goes through a source ahead of <see cref="SourceWalker"/>, each folder before its entries. Workers examine the entries, and read
/// small files that have changed. Whatever goes wrong in such a read is left for the walker to meet again.
/// </summary>
internal sealed class SourceScout(Store store, StoredTree staging, IBackupTarget? target, WalkOptions options, ulong device)
{
    private const int MaxDepth = 2048;

    // A folder stays open until the walker has passed it, so one run for each worker holds few of them in all.
    private const int EntriesInRun = 128, FoldersInAllRuns = 16;

    // A file's clock moves in ticks, and a change in the tick in which it was read would leave no trace.
    private const long TickNanoseconds = 16_000_000, CoarseTickNanoseconds = 2_100_000_000;

    private static readonly TimeSpan MaxListingAge = TimeSpan.FromSeconds(1);

    private readonly byte[] _buffer = new byte[64 << 10];

    private static ReadOnlySpan<byte> CacheTagSignature => "Signature: 8a477f597d28d172789f06886806bc55"u8;

    public static bool IsSourceFault(Exception error) => error is FileOperationException || error.GetType() == typeof(IOException);

    /// <summary>The caller closes the folders that it opens.</summary>
    public IEnumerable<SourceEntry> Entries(SourceEntry top)
    {
        IEnumerable<List<SourceEntry>> listed = Ahead.Runs(List(top), WeightOf, SmallFiles.MaxBytes);
        IEnumerable<SourceEntry> examined = Ahead.Select(store.Options, listed, 2 * store.Options.Workers, run =>
        {
            foreach (SourceEntry entry in run.Where(entry => entry.Finding == Finding.NotExamined)) { Examine(entry); }
            return run;
        }).SelectMany(run => run);
        if (options.DryRun) { return examined; }
        IEnumerable<List<SourceEntry>> runs =
            Ahead.Runs(examined, entry => Math.Max(WeightOf(entry), IsSmallChange(entry) ? entry.Status.Size : 0), SmallFiles.MaxBytes);
        return Ahead.Select(store.Options, runs, store.Tuning.BackupRunsAhead, ReadSmallFiles).SelectMany(Store);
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
        if (store.Options.Clock.GetElapsedTime(folder.ListedAt) < MaxListingAge) { return false; }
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
            (entry.Finding, entry.Fault) = (Finding.Failed, error);
        }
    }

    private static bool TryRead(SourceEntry entry, Span<byte> room)
    {
        try
        {
            using SafeFileHandle file = entry.Folder.OpenFile(entry.NameInFolder, isSpecial: false);
            entry.Fields = SourceFolder.FieldsOf(file, entry.Status);
            return SourceFolder.Read(file, room[..((int)entry.Status.Size + 1)], 0) == entry.Status.Size &&
                SourceFolder.StatusOf(file, entry.Name).HasContentOf(entry.Status);
        }
        catch (Exception error) when (IsSourceFault(error))
        {
            return false;
        }
    }

    private long WeightOf(SourceEntry entry) =>
        SmallFiles.MaxBytes / (entry.Opened is null ? EntriesInRun : Math.Max(1, FoldersInAllRuns / Math.Max(2, store.Options.Workers)));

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
            if (entry.MayBeFolder)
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
        Names.Check(entry.Name);
        Node node = (entry.Status = entry.Folder.StatusOf(entry.NameInFolder, entry.Name)).Node;
        entry.IsSettled = IsOlderThanATick(node.Changed);
        entry.Finding = entry.Parent is not null && !options.Excludes.IsEmpty && options.Excludes.Match(entry.Path, node.IsFolder)
            ? Finding.LeftOut
            : node.IsFolder ? Finding.Folder : IsUnchanged(entry) ? Finding.Unchanged : Finding.Changed;
    }

    private IEnumerable<SourceEntry> Enter(SourceEntry entry)
    {
        entry.ListedAt = store.Options.Clock.GetTimestamp();
        if (entry.Depth > MaxDepth) { throw new FileOperationException(FileError.NameTooLong); }
        if (options.Skipped.TryGetValue(entry.Status.Identity, out string? reason))
        {
            (entry.Finding, entry.SkipReason) = (Finding.LeftOut, reason);
            return [];
        }
        bool staysOutside = options.OneFileSystem && entry.Status.Device != device;
        SourceFolder? folder = entry.Opened = staysOutside ? null : entry.Folder.OpenFolder(entry.NameInFolder);
        List<(byte[] Name, bool MayBeFolder)> names = folder?.ListSorted(_buffer) ?? [];
        if (options.ExcludeCaches && names.FindAll(each => each.Name.AsSpan().SequenceEqual("CACHEDIR.TAG"u8)) is [var tag] &&
            IsCacheTag(folder!, tag.Name))
        {
            names = [tag];
        }
        entry.Fields = folder?.OwnFields(entry.Status) ?? entry.Folder.FieldsOf(entry.NameInFolder, entry.Status);
        IEnumerable<Node> present =
            names.Select(each =>
                new Node { Name = each.Name, Id = Node.RootId, Type = each.MayBeFolder ? NodeType.Folder : NodeType.File });
        return SortedPairs.Of(entry.Old is { IsFolder: true } old ? staging.List(old) : [], present).Select(pair =>
            pair.Right is { } found
                ? new SourceEntry(entry, found.Name, found.Name, pair.Left) { MayBeFolder = found.IsFolder }
                : new SourceEntry(entry, pair.Left!.Name, pair.Left.Name, pair.Left) { Finding = Finding.LeftOut });
    }

    private bool IsUnchanged(SourceEntry entry)
    {
        Node now = entry.Status.Node;
        return entry.Old is { } old && !options.Reread && !options.ReadsAsFile(now.Type) &&
            (old.Type, old.IsLinked, old.Modified, old.Changed) == (now.Type, entry.IsLinked, now.Modified, now.Changed) &&
            (now.Type != NodeType.File || old.Content.Size == entry.Status.Size) &&
            old.Fields[NodeField.SourceInode].SequenceEqual(entry.InodeField()) && !IsDamaged(old.Content);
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
        Timestamp now = Timestamp.Now(store.Options.Clock);
        double age = (((double)now.Seconds - changed.Seconds) * 1e9) + now.Nanoseconds - changed.Nanoseconds;
        // FAT and some network filesystems have only whole or even seconds.
        return Math.Abs(age) > (changed.Nanoseconds == 0 ? CoarseTickNanoseconds : TickNanoseconds);
    }

    private bool IsDamaged(FileContent content) =>
        !store.State.Damaged.IsEmpty && content.ExtentsAfter(0, store.Pages).Any(extent => store.State.Damaged.Overlaps(extent.Addresses));

    private bool IsCacheTag(SourceFolder folder, byte[] name)
    {
        try
        {
            using SafeFileHandle file = folder.OpenFile(name, isSpecial: false);
            return _buffer.AsSpan(0, SourceFolder.Read(file, _buffer, 0)).StartsWith(CacheTagSignature);
        }
        catch (IOException)
        {
            return false;
        }
    }
}
