using System.Diagnostics;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Storage.Folders;

/// <summary>
/// Delays the deletions in a store's folder, by moving objects under <c>kept/</c>. Once it has been told to, every process that changes
/// the folder does, and any number may at once. With a <paramref name="fixedTime"/>, as on a server, it keeps for that long whatever
/// the folder says.
/// </summary>
internal sealed class Keeper(string location, TimeSpan? fixedTime, TimeProvider system)
{
    public const string Folder = "kept";

    public static readonly TimeSpan MaxKeepTime = TimeSpan.FromDays(50 * 365);

    // Each holds the lock for one rename, or while it removes what is due.
    private static readonly TimeSpan MaxWait = TimeSpan.FromMinutes(5);

    private static readonly TimeSpan OneDay = TimeSpan.FromDays(1);

    private static readonly string[] Unkept =
        [ObjectStores.ReserveName, FolderLock.FileName, Lease.Folder, FolderObjectStore.ScratchFolder];

    private readonly Lock _lock = new();
    private bool _hasCheckedLedger;
    private long _secondOfLastExpiry = -1, _minuteOfLastLook = -1;

    public Journal Journal { get; } = new(location);

    /// <summary>How long what is deleted now is kept for.</summary>
    public TimeSpan KeepTime => fixedTime ?? Guard("read", PeekLedger)?.KeepTime ?? TimeSpan.Zero;

    /// <summary>Whether <see cref="Stop"/> would make room.</summary>
    public bool HoldsBytes => PeekLedger()?.Bytes > 0;

    public static bool IsKept(string name) => !IsOwn(name) && !Unkept.Contains(name.Split('/')[0]);

    /// <summary>Whether a name is the keeper's, and so no object's.</summary>
    public static bool IsOwn(string name) => name.Split('/')[0].Equals(Folder, StringComparison.OrdinalIgnoreCase);

    /// <summary>What is kept already stays as long as was promised. Until then, so must all that is deleted after it.</summary>
    public void KeepFor(TimeSpan time) => WithJournal("write", time, _ => { });

    /// <summary>Removes all that is kept, and keeps nothing more until it is told to again.</summary>
    public void Stop() => WithJournal("delete", newTime: null, writer => writer.Stop());

    /// <summary>Removes what is due. Each change does that too.</summary>
    public void Expire() => WithJournal("delete", newTime: null, writer => writer.Expire());

    /// <summary>For a writer that changes nothing for now, and must go on even if the disk is too full for the journal.</summary>
    public void ExpireNowAndThen()
    {
        long minute = (long)KeeperClock.UptimeOf(system).TotalMinutes;
        if (Interlocked.Exchange(ref _minuteOfLastLook, minute) == minute) { return; }

        try { Expire(); }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.Full) { /* A later change tries again. */ }
    }

    /// <summary>The ledger as it would be now. It takes no lock, and as a rule reads only the ends of the journal.</summary>
    public Ledger Measure() => Guard("read", () => Refresh(PeekLedger(), isChecked: false));

    /// <summary>As it lies there, settled or not. Null if it is absent or damaged, or if a share hides it while it is locked.</summary>
    public Ledger? PeekLedger()
    {
        string path = Path.Join(location, Ledger.FileName);
        Ledger? ledger = null;
        FileErrors.IfPossible(() =>
        {
            if (!File.Exists(path)) { return; }

            using SafeFileHandle file = DurableFiles.OpenForReading(path);
            ledger = Ledger.Read(file);
        });
        return ledger;
    }

    /// <summary>As <see cref="StoreFolder.TryGiveNewName"/>, for a new object.</summary>
    public bool TryName(StoreFolder top, string scratch, string name)
    {
        bool isNamed = false;
        bool isDone = IsKept(name) && TryChange(top, name, writer =>
        {
            // Noting a name that is taken would make its object seem younger than it is.
            if (top.Has(name)) { return; }

            writer.NoteCreation(name);
            isNamed = top.TryGiveNewName(scratch, name);
        });
        return isDone ? isNamed : top.TryGiveNewName(scratch, name);
    }

    /// <summary>As <see cref="StoreFolder.Delete"/>, for an object.</summary>
    public void Delete(StoreFolder top, string name)
    {
        bool isDone = IsKept(name) && TryChange(top, name, writer =>
        {
            if (top.SizeOfFile(name) is { } sizeBytes) { writer.TakeIn(name, sizeBytes); }
        });
        if (!isDone) { top.Delete(name); }
    }

    private T Guard<T>(string verb, Func<T> action) => FileErrors.Guard(verb, Path.Join(location, Folder), action);

    private void WithJournal(string verb, TimeSpan? newTime, Action<JournalWriter> action) => Guard(verb, () =>
    {
        using var top = new StoreFolder(location);
        // A journal that has lost its ledger must still expire, and be purged.
        bool mayStart = newTime > TimeSpan.Zero || (top.Has(Folder) && Journal.First() is not null);
        return TryWithJournal(top, mayStart, newTime, action);
    });

    /// <summary>False if nothing is kept here.</summary>
    private bool TryChange(StoreFolder top, string name, Action<JournalWriter> change)
    {
        bool isDone = false;
        TryWithJournal(top, mayStart: fixedTime > TimeSpan.Zero, fixedTime, writer =>
        {
            if (!Change.CanName(name)) { throw new IOException("Its name is too long to be kept"); }

            long second = (long)writer.Ledger.Clock.Age.TotalSeconds;
            if (second != _secondOfLastExpiry) { writer.Expire(); }

            _secondOfLastExpiry = second;
            if (writer.HasStopped) { return; }

            change(writer);
            isDone = true;
        });
        return isDone;
    }

    private bool TryWithJournal(StoreFolder top, bool mayStart, TimeSpan? newTime, Action<JournalWriter> action)
    {
        if (!mayStart && !top.Has(Ledger.FileName)) { return false; }

        lock (_lock)
        {
            if (TakeLock(top, mayStart) is not { } file) { return false; }

            try
            {
                Ledger found = Refresh(ReadToChange(file), _hasCheckedLedger);
                var writer = new JournalWriter(top, file, Journal, found with { KeepTime = newTime ?? fixedTime ?? found.KeepTime });
                if (writer.Ledger.KeepTime != found.KeepTime) { writer.SaveDurably(); }

                if (found.Files == 0 && writer.Ledger.KeepTime > TimeSpan.Zero)
                {
                    // A server starts only at a client's first change, which may be a thief's. What it found needs a second of its own.
                    writer.Start(earlier: fixedTime is null ? TimeSpan.Zero : KeeperClock.Second);
                }

                action(writer);
                if (!writer.HasStopped) { FileErrors.IfPossible(() => writer.Ledger.Write(file)); }

                _hasCheckedLedger = true;
                return true;
            }
            finally
            {
                DurableFiles.UnlockAndClose(file);
            }
        }
    }

    private Ledger? ReadToChange(SafeFileHandle file)
    {
        Ledger? ledger = Ledger.Read(file);
        if (ledger is not null || !Ledger.IsOfLaterRelease(file)) { return ledger; }

        throw new ObjectStoreException(
            StorageFault.ReadOnly, $"A later release keeps what is deleted in '{location}'. Upgrade MountDedup to change the store.");
    }

    private Ledger Refresh(Ledger? found, bool isChecked)
    {
        Ledger ledger = found is { IsSettled: true } && (isChecked || found.Fits(Journal)) ? found : Ledger.Rebuild(Journal, found, system);

        // A disk that is seldom plugged in must still let go in the end. A server is meant to be up, and errs the other way.
        TimeSpan benefit = ledger.KeepTime > TimeSpan.Zero ? ledger.KeepTime / 4 : OneDay;
        KeeperClock clock = fixedTime is null
            ? ledger.Clock.Read(system, benefit, benefitAfterBoot: benefit)
            : ledger.Clock.Read(system, benefit: TimeSpan.Zero, benefit < OneDay ? benefit : OneDay);
        return ledger with { Clock = clock };
    }

    /// <summary>Null if another keeper has stopped meanwhile.</summary>
    private SafeFileHandle? TakeLock(StoreFolder top, bool mayStart)
    {
        for (var waited = Stopwatch.StartNew(); waited.Elapsed < MaxWait; Thread.Sleep(1))
        {
            if (!top.Has(Ledger.FileName))
            {
                if (!mayStart) { return null; }

                top.CreateFolder(Folder);
            }

            if (top.TryLock(Ledger.FileName) is not { } file) { continue; }

            if (top.IsSameFile(Ledger.FileName, file)) { return file; }

            DurableFiles.UnlockAndClose(file);
        }

        throw new ObjectStoreException(StorageFault.Unavailable, $"Another process holds '{Path.Join(location, Ledger.FileName)}' locked.");
    }
}
