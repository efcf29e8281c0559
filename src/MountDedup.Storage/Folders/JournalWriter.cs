using Microsoft.Win32.SafeHandles;

namespace MountDedup.Storage.Folders;

/// <summary>
/// Changes the journal, for a keeper that holds the lock on the ledger's <paramref name="file"/>. Each step marks the file as
/// unsettled until the keeper writes the new ledger, so that whoever comes after a crash rebuilds it.
/// Failures are the system's own exceptions.
/// </summary>
internal sealed class JournalWriter(StoreFolder top, SafeFileHandle file, Journal journal, Ledger ledger)
{
    public Ledger Ledger { get; private set; } = ledger;

    /// <summary>Whether it has removed the journal and the ledger.</summary>
    public bool HasStopped { get; private set; }

    public void Start(TimeSpan earlier) =>
        Append(ChangeKind.Start, "", 0, change => WriteEmpty(change with { Time = change.Time - earlier }));

    /// <summary>Durably notes that an absent object is about to be created. If it never is, that means nothing.</summary>
    public void NoteCreation(string name) => Append(ChangeKind.Created, name, 0, WriteEmpty);

    public void TakeIn(string name, long sizeBytes) => Append(ChangeKind.Deleted, name, sizeBytes, change =>
    {
        if (!top.TryGiveNewName(name, change.Path)) { throw new IOException($"'{change.Path}' is in the way"); }

        top.Delete(name);
    });

    public void SaveDurably()
    {
        Ledger.Write(file);
        RandomAccess.FlushToDisk(file);
        top.Sync(Keeper.Folder);
    }

    /// <summary>Removes the deletions that are due, and all before them. A moment lasts as long as the next deletion does.</summary>
    public void Expire()
    {
        if (Ledger.KeepTime == TimeSpan.Zero && Ledger.Due <= Ledger.Clock.Age)
        {
            Stop();
            return;
        }

        List<Change> due = [.. journal.Read().TakeWhile(change => change.Due <= Ledger.Clock.Age)];
        int count = due.FindLastIndex(change => change.Kind == ChangeKind.Deleted) + 1;
        if (count > 0) { Remove(due[..count], leaveStart: true); }
    }

    public void Stop()
    {
        List<Change> all = [.. journal.Read()];
        if (all.Count > 0) { Remove(all, leaveStart: false); }

        top.Delete(Ledger.FileName);
        top.DeleteFolderIfEmpty(Keeper.Folder);
        HasStopped = true;
    }

    private static TimeSpan WholeSeconds(double seconds) => TimeSpan.FromSeconds((long)seconds);

    private void Append(ChangeKind kind, string name, long sizeBytes, Action<Change> write)
    {
        KeeperClock clock = Ledger.Clock;
        TimeSpan due = Ledger.KeepTime > TimeSpan.Zero ? WholeSeconds(Math.Ceiling((clock.Age + Ledger.KeepTime).TotalSeconds)) : default;
        var change = new Change(
            Ledger.LastSequence + 1, clock.Time, WholeSeconds(clock.Age.TotalSeconds), due > Ledger.Due ? due : Ledger.Due, kind, name);
        Unsettle();
        if (!top.Has(Journal.FolderOf(change.Sequence))) { top.CreateFolder(Journal.FolderOf(change.Sequence)); }

        write(change);
        // No two changes have the same time, so that each state has a moment of its own.
        Ledger = Ledger.With(change, sizeBytes) with { Clock = clock with { Time = clock.Time.AddTicks(1) } };
    }

    private void Unsettle() => (Ledger with { IsSettled = false }).Write(file);

    private void WriteEmpty(Change change)
    {
        top.TryCreateFile(change.Path)?.Dispose();
        top.Sync(Journal.FolderOf(change.Sequence));
    }

    /// <summary>A new start comes first, so that no moment is offered of which a crash has left only a part.</summary>
    private void Remove(List<Change> oldest, bool leaveStart)
    {
        Change start = oldest[^1] with { Kind = ChangeKind.Start, Name = "" };
        UnlessFull(Unsettle);
        UnlessFull(() => WriteEmpty(start));
        long bytes = 0;
        foreach (Change change in oldest.Where(change => change != start))
        {
            bytes += change.Kind == ChangeKind.Deleted ? top.SizeOfFile(change.Path) ?? 0 : 0;
            top.Delete(change.Path);
        }

        if (leaveStart) { WriteEmpty(start); }
        else { top.Delete(start.Path); }

        foreach (string folder in oldest.Select(change => Journal.FolderOf(change.Sequence)).Distinct())
        {
            top.DeleteFolderIfEmpty(folder);
        }

        Ledger = Ledger with { FirstSequence = start.Sequence, Bytes = Ledger.Bytes - bytes, Files = Ledger.Files - oldest.Count + 1 };
    }

    // Removing is how a full disk gets room again, so it must not need any.
    private static void UnlessFull(Action write)
    {
        try { write(); }
        catch (IOException error) when (DurableFiles.Classify(error) == StorageFault.Full) { /* The oldest still go first. */ }
    }
}
