using MountDedup.Engine.Format;
using MountDedup.Storage;

namespace MountDedup.Engine.Versions;

/// <summary>The log of states: finds the newest state, and for the writer, adds the next.</summary>
internal sealed class HeadLog
{
    // Opening a store reads at most this many heads.
    private const int HeadsPerSnapshot = 32;

    private readonly IObjectStore _objects;
    private readonly HeadFiles _files;
    private readonly Lock _lock = new();
    private volatile StoreState _state;
    private byte[] _hash;
    private long _snapshotSequence, _highestSequence;
    private bool _isWriter;

    public HeadLog(IObjectStore objects, RecordFrame frame)
    {
        _objects = objects;
        _files = new HeadFiles(objects, frame);
        (_state, _hash) = Load();
    }

    public StoreState State => _state;

    /// <summary>Why <see cref="State"/> may be older than what was once acknowledged. Null if the log is whole.</summary>
    public string? Gap { get; private set; }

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
        lock (_lock)
        {
            if (_files.List().Keys.LastOrDefault() != _state.Sequence)
            {
                (StoreState state, byte[] hash) = Load();
                if (state.Sequence > _state.Sequence) { (_state, _hash) = (state, hash); }
            }
        }
    }

    /// <summary>Call with the writer's lock held.</summary>
    public void BecomeWriter()
    {
        lock (_lock)
        {
            (_state, _hash) = Load();
            if (Gap is not null) { throw new DamagedDataException($"{Gap} Run 'mountdedup repair' before changing the store."); }
            _isWriter = true;
        }
    }

    /// <summary>Call before releasing the lock. It waits for a head that is being written.</summary>
    public void StopWriting()
    {
        lock (_lock) { _isWriter = false; }
    }

    /// <summary>Gives each head that the state rests on its second copy again.</summary>
    public void RestoreTwins()
    {
        lock (_lock)
        {
            for (long sequence = _snapshotSequence; sequence <= _state.Sequence; sequence++) { _files.RestoreTwin(sequence); }
        }
    }

    /// <summary>
    /// The heads that the state rests on and that have a damaged or missing copy. A crash leaves the last without its second, which is no
    /// fault.
    /// </summary>
    public List<long> FindUnsound()
    {
        lock (_lock)
        {
            return [.. _files.List()
                .Where(head => head.Key >= _snapshotSequence && head.Key <= _state.Sequence && (head.Value || head.Key < _state.Sequence))
                .Select(head => head.Key).Where(sequence => !_files.IsWhole(sequence))];
        }
    }

    /// <summary>Makes a change durable, and only then part of <see cref="State"/>.</summary>
    public void Append(Head change)
    {
        lock (_lock)
        {
            if (!_isWriter || Gap is not null) { throw new StoreException(Gap ?? "The store has been closed."); }
            Head head = change with { Sequence = _highestSequence + 1, ParentHash = _hash };
            var next = new StoreState(_state, head);
            // A snapshot builds on nothing, so it holds whether or not a doubtful head exists.
            bool snapshot = HasDoubtfulHead || change.OnlySources is not null || head.Sequence - _snapshotSequence >= HeadsPerSnapshot;
            StoredHead stored = _files.Encode(snapshot ? next.ToSnapshot() : head);
            SortedDictionary<long, bool> present = Publish(stored);
            (_state, _hash) = (next, Head.HashOf(stored.Record));
            if (!snapshot) { return; }
            long previousSnapshot = _snapshotSequence;
            _snapshotSequence = head.Sequence;
            try
            {
                foreach (long old in present.Keys.Where(sequence => sequence < previousSnapshot)) { _files.Delete(old); }
            }
            catch (ObjectStoreException) { /* The change is made. The next snapshot deletes them. */ }
        }
    }

    private SortedDictionary<long, bool> Publish(StoredHead stored)
    {
        _highestSequence = stored.Head.Sequence;
        try
        {
            _files.Create(stored);
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.AlreadyExists)
        {
            throw Overtaken();
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.Full)
        {
            // Where it is certain that nothing was written, the next head need not be a snapshot, which takes more room.
            if (!_files.List().ContainsKey(_highestSequence)) { _highestSequence--; }
            throw;
        }
        // Old heads are deleted, so a free number does not prove that nobody has gone past it.
        SortedDictionary<long, bool> present = _files.List();
        return present.Keys.LastOrDefault() > _highestSequence ? throw Overtaken() : present;
    }

    /// <summary>Stops this writer for good, since its next snapshot would undo the other's work.</summary>
    private StoreException Overtaken()
    {
        Gap = $"Another writer has changed the store '{_objects.Location}', so this one has stopped writing. Mount it again.";
        return new StoreException(Gap);
    }

    private (StoreState State, byte[] Hash) Load()
    {
        while (true)
        {
            SortedDictionary<long, bool> present = _files.List();
            _highestSequence = present.Keys.LastOrDefault();
            (StoreState? state, byte[] hash) = Replay(present);
            long lost = present.Keys.LastOrDefault(sequence =>
                sequence > (state?.Sequence ?? 0) && (present[sequence] || _files.TryRead(sequence) is not null));
            // A busy writer may have deleted heads since the listing.
            if ((state is null || lost > 0) && _files.List().Keys.LastOrDefault() != _highestSequence) { continue; }
            Gap = lost > 0 ? $"The log in '{_objects.Location}' is damaged: head {lost} cannot be used." : null;
            return (state ?? throw new DamagedDataException(
                $"The log in '{_objects.Location}' is missing or damaged: no head can be used. Run 'mountdedup repair'."), hash);
        }
    }

    /// <summary>Reads back to the newest sound snapshot, then forward for as long as each head follows from the one before.</summary>
    private (StoreState? State, byte[] Hash) Replay(SortedDictionary<long, bool> present)
    {
        var chain = new Stack<StoredHead>();
        foreach (long sequence in present.Keys.Reverse())
        {
            if (_files.TryRead(sequence) is not { } stored) { continue; }
            chain.Push(stored);
            if (stored.Head.ParentHash is null) { break; }
        }
        if (!chain.TryPeek(out StoredHead? first) || first.Head.ParentHash is not null) { return (null, []); }
        _snapshotSequence = first.Head.Sequence;
        (StoreState? state, byte[] hash) = (null, []);
        foreach ((Head head, byte[] record) in chain)
        {
            if (state is not null && (head.Sequence != state.Sequence + 1 || !hash.AsSpan().SequenceEqual(head.ParentHash))) { break; }
            (state, hash) = (new StoreState(state, head), Head.HashOf(record));
        }
        return (state, hash);
    }
}
