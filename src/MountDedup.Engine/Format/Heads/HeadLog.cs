using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage;

namespace MountDedup.Engine.Format.Heads;

/// <summary>The log of states: finds the newest state, and for the writer, adds the next.</summary>
internal sealed class HeadLog
{
    // Opening a store reads at most this many heads.
    private const int HeadsPerSnapshot = 32;

    // To read one more head from a remote store costs about as much as this much of a snapshot does.
    private const int ObjectsWorthAHead = 2000;

    private readonly IObjectStore _objects;
    private readonly Tuning _tuning;
    private readonly HeadFiles _files;
    private readonly RankedLock _lock;
    private volatile StoreState _state;
    private byte[] _hash;
    private long _snapshotSequence, _highestSequence;
    private bool _isWriter;
    private StoredHead? _unsettled;
    private Task<bool> _lateCopy = Task.FromResult(true);
    private Task _lateDeletion = Task.CompletedTask;

    // What the last load saw: the listing, and the objects that gave sound heads.
    private SortedDictionary<long, bool> _listed = [];
    private string[] _soundNames = [];

    public HeadLog(IObjectStore objects, RecordFrame frame, Tuning tuning)
    {
        _objects = objects;
        _tuning = tuning;
        _lock = new(LockRank.HeadLog, this);
        _files = new HeadFiles(objects, frame);
        Rosters = new RosterFiles(objects, frame);
        (_state, _hash) = Load();
    }

    /// <summary>Raised when <see cref="Acknowledged"/> may have risen.</summary>
    public event Action? Advanced;

    public StoreState State => _state;

    public RosterFiles Rosters { get; }

    /// <summary>The highest head seen with both its copies, which no crash can take back.</summary>
    public long Acknowledged { get; private set; }

    /// <summary>Why <see cref="State"/> may be older than what was once acknowledged. Null if the log is whole.</summary>
    public string? Gap { get; private set; }

    /// <summary>Whether a load has had to read a head from its copy or its spare.</summary>
    public bool HasReadACopy { get; private set; }

    /// <summary>Whether a head whose writing failed may exist all the same. What it lists must then stay.</summary>
    public bool HasDoubtfulHead => _highestSequence > _state.Sequence;

    public static void Create(IObjectStore objects, RecordFrame frame, Head snapshot)
    {
        var files = new HeadFiles(objects, frame);
        // An earlier try may have died before it wrote the config.
        files.Delete(snapshot.Sequence);
        files.Create(files.Encode(snapshot));
    }

    /// <summary>Catches up with another process's writes. The writer's own state is always the newest.</summary>
    public void Refresh()
    {
        if (_isWriter) { return; }
        using (_lock.Enter())
        {
            SortedDictionary<long, bool> present = _files.List();
            if (present.Keys.LastOrDefault() == _state.Sequence) { return; }
            (StoreState state, byte[] hash) = Load(present, known: _state);
            if (state.Sequence > _state.Sequence)
            {
                _state = state;
                _hash = hash;
            }
            Advanced?.Invoke();
        }
    }

    /// <summary>The state after a <see cref="Refresh"/>.</summary>
    public StoreState FreshState()
    {
        Refresh();
        return _state;
    }

    /// <summary>The state that has replaced one, for <see cref="Moves"/>. Null if none has.</summary>
    public StoreState? NewerThan(StoreState state)
    {
        if (_state == state) { Refresh(); }
        return _state == state ? null : _state;
    }

    /// <summary>Runs a query, and starts it again whenever a newer head has taken away what it was reading.</summary>
    public T FromNewestState<T>(Func<StoreState, T> query) => Moves.Follow(_state, NewerThan, query);

    /// <summary>Call with the writer's lock held.</summary>
    public void BecomeWriter()
    {
        using (_lock.Enter())
        {
            long seen = Acknowledged;
            SortedDictionary<long, bool> present = _files.List();
            if (_tuning.ReadsHeadsAgain || !IsLoadedFrom(present)) { (_state, _hash) = Load(present); }
            if (Gap is null && _state.Sequence < seen) { Gap = $"The log in '{_objects.Location}' has lost its newest heads."; }
            if (Gap is not null) { throw new DamagedDataException(Gap) { Remedy = Remedy.Repair }; }
            _state.RefuseIfOnlyNewerMayWrite(_objects.Location);
            _isWriter = true;
        }
    }

    /// <summary>Call before releasing the lock. It waits for a head that is being written.</summary>
    public void StopWriting()
    {
        using (_lock.Enter())
        {
            WaitForLateCopy();
            _lateDeletion.GetAwaiter().GetResult();
            _isWriter = false;
        }
    }

    /// <summary>
    /// Gives each head that the state rests on its second copy again. If the log <paramref name="isJustLoaded"/>, the copies that were
    /// read then need not be read again.
    /// </summary>
    public void RestoreTwins(bool isJustLoaded = false)
    {
        using (_lock.Enter())
        {
            WaitForLateCopy();
            string[] sound = isJustLoaded && !_tuning.ReadsHeadsAgain ? _soundNames : [];
            _objects.ForEach(Enumerable.Sequence(_snapshotSequence, _state.Sequence, 1), sequence => _files.RestoreTwin(sequence, sound));
        }
    }

    /// <summary>
    /// The heads that the state rests on and that have a damaged or missing copy. A crash leaves the last without its second, which is no
    /// fault.
    /// </summary>
    public List<long> FindUnsound()
    {
        using (_lock.Enter())
        {
            return [.. _files.List()
                .Where(head => head.Key >= _snapshotSequence && head.Key <= _state.Sequence && (head.Value || head.Key < _state.Sequence))
                .Select(head => head.Key).Where(sequence => !_files.IsWhole(sequence))];
        }
    }

    /// <summary>Gives each head that the state rests on a third copy.</summary>
    public void KeepSpares()
    {
        using (_lock.Enter())
        {
            if (!_isWriter || Gap is not null) { throw new StoreException(Gap ?? "The store has been closed."); }

            // A head with a spare counts as one that has had its copy.
            if (!WaitForLateCopy())
            {
                _files.RestoreTwin(_state.Sequence, soundNames: []);
                _lateCopy = Task.FromResult(true);
            }

            _files.ReadsSpares = true;
            _files.KeepSpares(_snapshotSequence, _state.Sequence);
        }
    }

    /// <summary>
    /// The damaged spares of the heads that the state rests on. The newest head gets its spare last of all things, so if it has one, all
    /// spares are due, and those that are missing count too.
    /// </summary>
    public (List<string> Names, bool AreAllDue) FindUnsoundSpares()
    {
        using (_lock.Enter())
        {
            long[] present = _files.ListSpares();
            bool areAllDue = present.Contains(_state.Sequence);
            IEnumerable<long> due =
                Enumerable.Sequence(_snapshotSequence, _state.Sequence, 1).Where(each => areAllDue || present.Contains(each));
            return ([.. due.Where(sequence => !_files.HasSoundSpare(sequence)).Select(HeadFiles.SpareNameOf)], areAllDue);
        }
    }

    public bool HasHeadsUpTo(long sequence) => _files.ListTwins().Keys.Any(present => present <= sequence);

    public bool HasNewestSpare() => _files.HasSoundSpare(_state.Sequence);

    public List<(string Name, Head Head)> FindRivals() => _files.FindRivals();

    /// <summary>Makes a change durable, and only then part of <see cref="State"/>.</summary>
    public void Append(Head change)
    {
        using (_lock.Enter())
        {
            if (!_isWriter || Gap is not null) { throw new StoreException(Gap ?? "The store has been closed."); }
            // Only the newest head may lack its copy. After a snapshot, nothing rests on one that does.
            bool lacksCopy = !WaitForLateCopy();

            // Another writer could still take a doubtful head's number, and the snapshot after it would undo that one's work.
            if (_unsettled is not null && !_files.TryComplete(_unsettled)) { throw Overtaken(); }
            Head head = change with { Sequence = _highestSequence + 1, ParentHash = _hash, Settings = change.Settings ?? _state.Settings };
            var next = new StoreState(_state, head);
            int listed = next.Packs.InHeads.Count + next.Indexes.Count + (8 * next.Versions.Count);
            int perSnapshot = _tuning.MinHeadsPerSnapshot + (listed / ObjectsWorthAHead);
            // A snapshot builds on nothing, so it holds whatever a doubtful head says.
            bool snapshot = HasDoubtfulHead || lacksCopy || change.OnlySources is not null ||
                head.Sequence - _snapshotSequence >= Math.Min(perSnapshot, HeadsPerSnapshot);
            StoredHead stored = _unsettled = _files.Encode(snapshot ? next.ToSnapshot() with { Claim = change.Claim } : head);
            SortedDictionary<long, bool> present = Publish(stored);
            _state = next;
            _hash = Head.HashOf(stored.Record);
            _unsettled = null;
            Acknowledged = head.Sequence;
            Advanced?.Invoke();
            if (!snapshot) { return; }
            long[] old = [.. present.Keys.Where(sequence => sequence < _snapshotSequence)];
            _snapshotSequence = head.Sequence;
            if (change.OnlySources is null && old.Length < _tuning.MinHeadsToDelete) { return; }

            // An fsync need not wait for it, and a disk that discards at once takes its time.
            _lateDeletion.GetAwaiter().GetResult();
            if (change.Inline is not null && _tuning.LateCopies is { } scheduler)
            {
                _lateDeletion = Task.Factory.StartNew(() => TryDelete(old), CancellationToken.None, TaskCreationOptions.None, scheduler);
            }
            else
            {
                TryDelete(old);
            }
        }
    }

    private void TryDelete(long[] sequences)
    {
        try { _files.Delete(sequences); }
        catch (ObjectStoreException) { /* The change is made. A later snapshot deletes them. */ }
    }

    /// <summary>False if the newest head has been left without its copy.</summary>
    private bool WaitForLateCopy() => _lateCopy.GetAwaiter().GetResult();

    private SortedDictionary<long, bool> Publish(StoredHead stored)
    {
        _highestSequence = stored.Head.Sequence;
        try
        {
            if (stored.Head is { Inline: not null, ParentHash: not null } && _tuning.LateCopies is { } scheduler)
            {
                _lateCopy = _files.CreateWithLateCopy(stored, scheduler);
            }
            else
            {
                _files.Create(stored);
                _lateCopy = Task.FromResult(true);
            }
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.AlreadyExists)
        {
            throw Overtaken();
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.Full)
        {
            // Where it is certain that nothing was written, the next head need not be a snapshot, which takes more room.
            if (!_files.ListTwins().ContainsKey(_highestSequence))
            {
                _highestSequence--;
                _unsettled = null;
            }
            throw;
        }
        // Old heads are deleted, so a free number does not prove that nobody has gone past it.
        SortedDictionary<long, bool> present = _files.ListTwins();
        if (present.Keys.LastOrDefault() > _highestSequence) { throw Overtaken(); }
        if (present.ContainsKey(_highestSequence)) { return present; }
        throw new StoreException($"A listing of '{_objects.Location}' lacks the head that was just written, so it cannot be trusted.");
    }

    /// <summary>Stops this writer for good, since its next snapshot would undo the other's work.</summary>
    private StoreException Overtaken()
    {
        Gap = $"Another writer has changed the store '{_objects.Location}', so this one has stopped writing. " +
            ObjectStores.HowToSaveADrive;
        return new StoreException(Gap);
    }

    /// <summary>Heads never change, so the same listing would give the same state.</summary>
    private bool IsLoadedFrom(SortedDictionary<long, bool> present) =>
        Gap is null && present.Keys.LastOrDefault() == _state.Sequence && present.SequenceEqual(_listed);

    private (StoreState State, byte[] Hash) Load(SortedDictionary<long, bool>? present = null, StoreState? known = null)
    {
        for (; ; present = null)
        {
            _listed = present ??= _files.List();
            _highestSequence = present.Keys.LastOrDefault();
            (StoreState? state, byte[] hash) = Replay(present, known);
            if (!_files.ReadsSpares && state is null or { Settings: not null })
            {
                _files.ReadsSpares = true;
                continue;
            }
            long lost = present.Keys.LastOrDefault(sequence =>
                sequence > (state?.Sequence ?? 0) && (present[sequence] || _files.TryRead(sequence) is not null));
            // A busy writer may have deleted heads since the listing.
            if ((state is null || lost > 0) && _files.List().Keys.LastOrDefault() != _highestSequence) { continue; }
            Gap = lost > 0 ? $"The log in '{_objects.Location}' is damaged: head {lost} cannot be used." : null;
            Acknowledged = Math.Max(Acknowledged, present.LastOrDefault(head => head.Value && head.Key <= state?.Sequence).Key);
            if (state is not null) { return (state, hash); }
            throw new DamagedDataException($"The log in '{_objects.Location}' is missing or damaged: no head can be used.")
            {
                Remedy = Remedy.Repair,
            };
        }
    }

    /// <summary>The sound heads, newest first. After the first, a remote store's are read side by side.</summary>
    private IEnumerable<StoredHead> ReadBack(IEnumerable<long> sequences) =>
        sequences.Take(1).Chunk(1).Concat(sequences.Skip(1).Chunk(_tuning.HeadsReadAtOnce)).SelectMany(some =>
        {
            var heads = new StoredHead?[some.Length];
            _objects.ForEach(Enumerable.Range(0, some.Length), i => heads[i] = _files.TryRead(some[i]));
            return heads.OfType<StoredHead>();
        });

    /// <summary>
    /// Reads back to the newest sound snapshot, or to the state that is <paramref name="known"/>. Then it goes forward for as long as
    /// each head follows from the one before.
    /// </summary>
    private (StoreState? State, byte[] Hash) Replay(SortedDictionary<long, bool> present, StoreState? known)
    {
        var chain = new Stack<StoredHead>();
        StoreState? state = null;
        byte[] hash = [];
        foreach (StoredHead stored in ReadBack(present.Keys.Reverse()))
        {
            chain.Push(stored);
            if (stored.Head.ParentHash is null)
            {
                _snapshotSequence = stored.Head.Sequence;
                break;
            }
            if (stored.Head.Sequence - 1 != known?.Sequence || !_hash.AsSpan().SequenceEqual(stored.Head.ParentHash)) { continue; }
            state = known;
            hash = _hash;
            break;
        }
        _soundNames = [.. chain.Select(stored => stored.Name!)];
        HasReadACopy |= chain.Any(stored => stored.Name != HeadFiles.NameOf(stored.Head.Sequence));
        if (state is null && (!chain.TryPeek(out StoredHead? first) || first.Head.ParentHash is not null)) { return (null, []); }
        foreach ((Head head, byte[] record, _) in chain)
        {
            if (state is not null && (head.Sequence != state.Sequence + 1 || !hash.AsSpan().SequenceEqual(head.ParentHash))) { break; }
            state = new StoreState(state, head, Rosters);
            hash = Head.HashOf(record);
        }
        return (state, hash);
    }
}
