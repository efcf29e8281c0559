using MountDedup.Storage.Folders;

namespace MountDedup.Storage.Keeping;

/// <summary>What a folder's journal tells. It takes no lock and writes nothing, so it works beside writers and on a read-only disk.</summary>
internal sealed class FolderPast(FolderObjectStore objects) : IPast
{
    public IReadOnlyList<Generation> ListGenerations(string folder) => [.. Read(folder).Generations.Select(each => each.Generation)];

    public Holding GetHolding()
    {
        Ledger ledger = objects.Keeper.Measure();
        DateTimeOffset since = Guard(() => objects.Keeper.Journal.First())?.Time ?? ledger.Clock.Time;
        DateTimeOffset? until = ledger.Bytes > 0 ? ledger.Clock.When(ledger.LastDeletionDue) : null;
        return new(ledger.Bytes, until, since < ledger.Clock.Time ? since : ledger.Clock.Time);
    }

    public IStorePlace AsOf(DateTimeOffset moment)
    {
        // First, so that the view knows of every change up to this ledger.
        Ledger? ledger = objects.Keeper.PeekLedger();
        (DateTimeOffset since, List<StoredGeneration> generations) = Read("");
        if (moment < since)
        {
            throw new ObjectStoreException(StorageFault.NotFound, $"'{objects.Location}' keeps nothing from before {since:u}.");
        }

        return new PastFolder(objects, moment, ledger, generations.Where(each => each.WasAliveAt(moment)));
    }

    /// <summary>Times that ascend. Changes that were dated by a clock that ran ahead move back to when it was put right.</summary>
    private static void PutTimesInOrder(List<Change> changes, DateTimeOffset now, Span<DateTimeOffset> times)
    {
        DateTimeOffset next = now.AddTicks(1);
        for (int i = changes.Count - 1; i >= 0; i--)
        {
            next = changes[i].Time < next ? changes[i].Time : next.AddTicks(-1);
            times[i] = next;
        }
    }

    private T Guard<T>(Func<T> action) => FileErrors.Guard("read", Path.Join(objects.Location, Keeper.Folder), action);

    private (DateTimeOffset Since, List<StoredGeneration> Generations) Read(string folder) => Guard(() =>
    {
        // The living first: one that is deleted meanwhile is then in the journal.
        string[] living = [.. objects.List(folder).Where(Keeper.IsKept)];
        Journal journal = objects.Keeper.Journal;
        List<Change> changes = [.. journal.Read()];
        changes.RemoveRange(0, Math.Max(0, changes.FindLastIndex(change => change.Kind == ChangeKind.Start)));
        KeeperClock clock = objects.Keeper.Measure().Clock;
        var times = new DateTimeOffset[changes.Count];
        PutTimesInOrder(changes, clock.Time, times);

        DateTimeOffset since = times.Length > 0 ? times[0] : clock.Time;
        string prefix = folder.Length > 0 ? folder + "/" : "";
        Dictionary<string, (DateTimeOffset Time, long Sequence)> births = [];
        List<StoredGeneration> found = [];
        foreach ((Change change, DateTimeOffset time) in changes.Zip(times))
        {
            if (change.Kind == ChangeKind.Start || !change.Name.StartsWith(prefix, StringComparison.Ordinal)) { continue; }

            if (change.Kind == ChangeKind.Deleted) { Add(change.Name, change.Path, time, clock.When(change.Due)); }

            // An object that appears after a deletion, with no note of its creation, is no older than that deletion.
            births[change.Name] = (time, change.Sequence);
        }

        foreach (string name in living) { Add(name, name, deleted: null, expires: null); }

        return (since, found.OrderBy(each => each.Generation.Created).ToList());

        void Add(string name, string path, DateTimeOffset? deleted, DateTimeOffset? expires)
        {
            (DateTimeOffset created, long sequence) = births.GetValueOrDefault(name, (since, -1));
            long? sizeBytes = journal.SizeOf(path);
            if (sizeBytes is null && deleted is null) { sizeBytes = SizeOnceDeleted(name, changes.LastOrDefault()?.Sequence ?? -1); }

            if (sizeBytes is { } size) { found.Add(new(new(name, size, created, deleted, expires), sequence, path)); }
        }
    });

    /// <summary>For an object that was listed, and has been deleted since the journal was read.</summary>
    private long? SizeOnceDeleted(string name, long afterSequence)
    {
        Journal journal = objects.Keeper.Journal;
        Change? deletion = journal.Read(afterSequence + 1).FirstOrDefault(each => each.Kind == ChangeKind.Deleted && each.Name == name);
        return deletion is null ? null : journal.SizeOf(deletion.Path);
    }
}

/// <summary>A generation, the change that began it or -1, and the file that has its bytes.</summary>
internal sealed record StoredGeneration(Generation Generation, long Sequence, string Path)
{
    public bool WasAliveAt(DateTimeOffset moment) => Generation.Created <= moment && !(Generation.Deleted <= moment);
}
