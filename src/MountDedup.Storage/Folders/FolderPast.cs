namespace MountDedup.Storage.Folders;

/// <summary>What a folder's journal tells. It writes nothing and takes no lock, so it works beside writers.</summary>
internal sealed class FolderPast(FolderObjectStore objects) : IPast
{
    private Journal Journal => objects.Keeper.Journal;

    public IReadOnlyList<Generation> ListGenerations(string folder) =>
        [.. Guard(() => Read(folder)).Generations.Select(each => each.Generation)];

    public Holding GetHolding()
    {
        Ledger ledger = objects.Keeper.Measure();
        DateTimeOffset? until = ledger.Bytes > 0 ? ledger.Clock.When(ledger.LastDeletionDue) : null;
        return new(ledger.Bytes, until, Guard(ReadDated).Since);
    }

    public IStorePlace AsOf(DateTimeOffset moment)
    {
        // First, so that the view knows of every change up to this ledger.
        Ledger? ledger = objects.Keeper.PeekLedger();
        (DateTimeOffset since, List<StoredGeneration> generations) = Guard(() => Read(""));
        if (moment < since)
        {
            throw new ObjectStoreException(StorageFault.NotFound, $"'{objects.Location}' keeps nothing from before {since:u}.");
        }

        return new PastFolder(objects, moment, ledger, generations.Where(each => each.Generation.WasAliveAt(moment)));
    }

    private T Guard<T>(Func<T> action) => FileErrors.Guard("read", Path.Join(objects.Location, Keeper.Folder), action);

    private DatedJournal ReadDated()
    {
        List<Change> changes = [.. Journal.Read()];
        // The clock second, so that it is past them all.
        return new(changes, objects.Keeper.Measure().Clock);
    }

    private (DateTimeOffset Since, List<StoredGeneration> Generations) Read(string folder)
    {
        long seenSequence = objects.Keeper.PeekLedger()?.LastSequence ?? -1;
        // The living first: one that is deleted meanwhile is then in the journal.
        string[] living = [.. objects.List(folder).Where(Keeper.IsKept)];
        DatedJournal dated = ReadDated();
        DateTimeOffset since = dated.Since;

        string prefix = folder.Length > 0 ? folder + "/" : "";
        Dictionary<string, (DateTimeOffset Time, long Sequence)> births = [];
        List<StoredGeneration> found = [];
        foreach ((Change change, DateTimeOffset time) in dated.Changes)
        {
            if (change.Kind == ChangeKind.Start || !change.Name.StartsWith(prefix, StringComparison.Ordinal)) { continue; }

            if (change.Kind == ChangeKind.Deleted && Journal.SizeOf(change.Path) is { } sizeBytes)
            {
                (DateTimeOffset created, long sequence) = births.GetValueOrDefault(change.Name, (since, -1));
                found.Add(new(new(change.Name, sizeBytes, created, time, dated.Clock.When(change.Due)), sequence, change.Path));
            }

            // An object that appears after a deletion, with no note of its creation, is no older than that deletion.
            births[change.Name] = (time, change.Sequence);
        }

        long?[] sizes = Array.ConvertAll(living, Journal.SizeOf);
        ILookup<string, Change> lateDeletions =
            Journal.Read(seenSequence + 1).Where(change => change.Kind == ChangeKind.Deleted).ToLookup(change => change.Name);
        foreach ((string name, long? sizeByName) in living.Zip(sizes))
        {
            (DateTimeOffset created, long sequence) = births.GetValueOrDefault(name, (since, -1));
            Change? deletion = lateDeletions[name].FirstOrDefault(change => change.Sequence > sequence);
            long? size = deletion is null ? sizeByName : Journal.SizeOf(deletion.Path);
            if (size is { } sizeBytes) { found.Add(new(new(name, sizeBytes, created, Deleted: null, Expires: null), sequence, name)); }
        }

        return (since, [.. found.OrderBy(each => each.Generation.Created)]);
    }
}

/// <summary>A generation, the change that began it or -1, and the file that has its bytes.</summary>
internal sealed record StoredGeneration(Generation Generation, long Sequence, string Path);
