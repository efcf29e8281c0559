using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>
/// Reading every duplicate back would cost too much, but a pack that is gone or cut short is cheap to notice. For any number of threads,
/// and none waits for another.
/// </summary>
internal sealed class PackSizeCheck(HeadLog log, ObjectReader records, IObjectStore objects, StoreOptions options)
{
    private const int NamesInListingRequest = 1000;

    // A drive runs for months, and a pack may go at any time.
    private static readonly TimeSpan MaxAge = TimeSpan.FromMinutes(10);

    private volatile Round _round = new(options.Clock.GetTimestamp());
    private volatile bool _mayBeOld;

    /// <summary>A checkpoint follows any duplicate, so only the first duplicate after each needs to look at the clock.</summary>
    public void NoteCheckpoint() => _mayBeOld = true;

    public bool LooksSound(ListedObject pack)
    {
        Round round = CurrentRound();
        if (!round.Knows(pack) && objects.IsRemote) { ListIfCheaper(round); }
        if (!round.Knows(pack))
        {
            try { ByteReader.Require(records.SizeOf(pack.Name) == pack.SizeBytes, "it has the wrong size"); }
            catch (DamagedDataException) { records.Suspects[pack] = true; }
            round.Sizes[pack.Id] = pack.SizeBytes;
        }
        return !records.Suspects.ContainsKey(pack);
    }

    private Round CurrentRound()
    {
        if (!_mayBeOld) { return _round; }

        _mayBeOld = false;
        if (options.Clock.GetElapsedTime(_round.Start) >= MaxAge) { _round = new(options.Clock.GetTimestamp()); }
        return _round;
    }

    /// <summary>
    /// Measures all packs at once, as soon as asking for them one by one takes as many requests. Nobody waits for a listing that takes
    /// more than one.
    /// </summary>
    private void ListIfCheaper(Round round)
    {
        int asked = round.CountQuestion();
        if (asked <= log.State.Packs.Count / NamesInListingRequest || !round.TryClaimListing()) { return; }

        if (asked == 1) { List(round); }
        else { _ = options.Start(() => List(round)); }
    }

    private void List(Round round)
    {
        try
        {
            foreach ((string name, long sizeBytes) in objects.ListSizes("packs"))
            {
                bool isFirstCopy = ObjectId.TryParseName(name, out ObjectId id) && name == ListedObject.PackName(id);
                if (isFirstCopy) { round.Sizes.TryAdd(id, sizeBytes); }
            }
        }
        catch (IOException error)
        {
            options.Log.Warning(error, "Cannot list the packs, so each is measured by itself");
        }
    }

    private sealed class Round(long start)
    {
        private int _asked, _isListed;

        public long Start => start;

        /// <summary>A pack that has been measured by itself has its right size here, whatever was found.</summary>
        public ConcurrentDictionary<ObjectId, long> Sizes { get; } = new();

        public bool Knows(ListedObject pack) => Sizes.TryGetValue(pack.Id, out long sizeBytes) && sizeBytes == pack.SizeBytes;

        public int CountQuestion() => Interlocked.Increment(ref _asked);

        public bool TryClaimListing() => Interlocked.Exchange(ref _isListed, 1) == 0;
    }
}
