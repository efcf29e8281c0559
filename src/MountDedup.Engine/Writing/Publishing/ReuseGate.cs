using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>
/// Stands between reusing addresses and reclaiming them: under one lock, whichever comes first wins. A pin lasts until a
/// published draft shows whether the address is still in use.
/// </summary>
internal sealed class ReuseGate(HeadLog log, AddressReader addresses, PackSizeCheck sizes)
{
    private readonly Lock _lock = new();
    private readonly List<List<Extent>> _generations = [[]];
    private IntervalSet _condemned = IntervalSet.Empty;
    private int _settledGenerations, _holds;

    // Made once, since every duplicate needs it.
    private readonly Func<ListedObject, bool> _looksSound = sizes.LooksSound;

    /// <summary>Whether someone has called <see cref="KeepPins"/>, and is not done.</summary>
    public bool KeepsPins => Volatile.Read(ref _holds) > 0;

    /// <summary>Whether bytes have come in that equal damaged ones, so that there may be something to heal those from.</summary>
    public bool HasMetDamage { get; private set; }

    /// <summary>The only way to a new reference to old bytes. False if any of them is not stored, is damaged, or is about to go.</summary>
    public bool TryPin(Extent extent)
    {
        lock (_lock)
        {
            if (_condemned.Overlaps(extent)) { return false; }
            _generations[^1].AddJoined(extent);
        }
        // After the pin: from then on the bytes cannot be condemned, so the answer stays true.
        // Damage last: it is recorded before its pack stops being a suspect.
        bool isHeld = addresses.Holds(extent, _looksSound);
        if (!log.State.Damaged.Overlaps(extent)) { return isHeld; }
        HasMetDamage = true;
        return false;
    }

    /// <summary>
    /// Call while no file can change. All earlier pins are then either in the tree that is being saved, or dead, or among
    /// <paramref name="heldOutsideTree"/>, which are pinned anew.
    /// </summary>
    public void StartGeneration(IEnumerable<Extent> heldOutsideTree)
    {
        lock (_lock) { _generations.Add([.. heldOutsideTree]); }
        sizes.NoteCheckpoint();
    }

    /// <summary>Call once the tree that was saved at the last <see cref="StartGeneration"/> is published.</summary>
    public void SettleEarlierGenerations()
    {
        lock (_lock)
        {
            _settledGenerations = _generations.Count - 1;
            DropSettled();
        }
    }

    /// <summary>
    /// Keeps all pins until disposed. Take it before reading the draft: whatever later drafts use is then in that one,
    /// or pinned, or newer than it.
    /// </summary>
    public IDisposable KeepPins()
    {
        lock (_lock) { _holds++; }
        return new Hold(this);
    }

    /// <summary>For whoever refers to whole stored trees, which are known to be rooted now.</summary>
    public void PinEverything()
    {
        lock (_lock) { _generations[^1].Add(Watermark.AllAddresses); }
    }

    public IntervalSet Pinned()
    {
        lock (_lock) { return IntervalSet.Of(_generations.SelectMany(pins => pins)); }
    }

    /// <summary>
    /// Bars reuse of those <paramref name="unrooted"/> addresses that are not pinned, and returns them. Needs <see cref="KeepPins"/>.
    /// </summary>
    public IntervalSet Condemn(IntervalSet unrooted)
    {
        lock (_lock)
        {
            Invariant.Holds(_holds > 0 && _condemned.IsEmpty, "one reclaimer at a time keeps the pins");
            return _condemned = unrooted.Except(IntervalSet.Of(_generations.SelectMany(pins => pins).Where(unrooted.Overlaps)));
        }
    }

    /// <summary>Ends a condemnation: the bytes are gone from the map by now, or they are to stay.</summary>
    public void Lift()
    {
        lock (_lock) { _condemned = IntervalSet.Empty; }
    }

    private void DropSettled()
    {
        if (_holds > 0) { return; }
        _generations.RemoveRange(0, _settledGenerations);
        _settledGenerations = 0;
    }

    private sealed class Hold(ReuseGate gate) : IDisposable
    {
        public void Dispose()
        {
            lock (gate._lock)
            {
                gate._holds--;
                gate.DropSettled();
            }
        }
    }
}
