using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>Reading every duplicate back would cost too much, but a pack that is gone or cut short is cheap to notice.</summary>
internal sealed class PackSizeCheck(HeadLog log, ObjectReader records, IObjectStore objects, TimeProvider clock)
{
    private const int NamesInListingRequest = 1000;

    private static readonly TimeSpan MaxAge = TimeSpan.FromMinutes(10);

    private readonly ConcurrentDictionary<ObjectId, bool> _measured = new();
    private readonly Lock _listingLock = new();
    private int _asked;
    private bool _hasListed;
    private long _since = clock.GetTimestamp();

    public bool LooksSound(ListedObject pack)
    {
        ForgetIfOld();
        if (!_measured.ContainsKey(pack.Id) && objects.IsRemote) { ListIfCheaper(); }
        if (!_measured.ContainsKey(pack.Id))
        {
            try { ByteReader.Require(records.SizeOf(pack.Name) == pack.SizeBytes, "it has the wrong size"); }
            catch (DamagedDataException) { records.Suspects[pack] = true; }
            _measured[pack.Id] = true;
        }
        return !records.Suspects.ContainsKey(pack);
    }

    /// <summary>A drive runs for months, and a pack may go at any time.</summary>
    private void ForgetIfOld()
    {
        if (clock.GetElapsedTime(_since) < MaxAge) { return; }

        _since = clock.GetTimestamp();
        _measured.Clear();
        _asked = 0;
        _hasListed = false;
    }

    /// <summary>Measures all packs at once, as soon as asking for them one by one has taken as many requests as that does.</summary>
    private void ListIfCheaper()
    {
        lock (_listingLock)
        {
            StoreState state = log.State;
            if (_hasListed || ++_asked <= state.Packs.Count / NamesInListingRequest) { return; }
            foreach ((string name, long sizeBytes) in objects.ListSizes("packs"))
            {
                if (ObjectId.TryParseName(name, out ObjectId id) && state.Packs.TryGetValue(id, out ListedObject? pack) &&
                    pack.Name == name && pack.SizeBytes == sizeBytes)
                {
                    _measured[id] = true;
                }
            }
            _hasListed = true;
        }
    }
}
