using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage;

namespace MountDedup.Engine.Reading.Objects;

/// <summary>The objects that are there, whatever the log says.</summary>
internal sealed class Inventory
{
    // Listing more would cost a small backup more than all else that it does.
    private const int MaxPacksToList = 2048, PackFolders = 256, MaxSampledFolders = 8;

    private readonly string _location;
    private readonly string[] _folders;
    private readonly Dictionary<string, ObjectId> _ids = [];

    private Inventory(IObjectStore objects, IEnumerable<string> folders)
    {
        _location = objects.Location;
        _folders = [.. folders];
        var listings = new ConcurrentQueue<IReadOnlyList<string>>();
        objects.ForEach(_folders, folder => listings.Enqueue(objects.List(folder)));
        foreach (string name in listings.SelectMany(names => names))
        {
            if (ObjectId.TryParseName(name, out ObjectId id)) { _ids[name] = id; }
        }
    }

    public int HighestEpoch => _ids.Values.Select(id => id.Epoch).DefaultIfEmpty().Max();

    public IEnumerable<ObjectId> Packs =>
        _ids.Where(each => each.Key.StartsWith("packs/", StringComparison.Ordinal)).Select(each => each.Value).Distinct();

    /// <summary>A sample is compared only with what the heads themselves list, so that no roster is read.</summary>
    private bool IsSample { get; init; }

    public static Inventory Of(IObjectStore objects) => new(objects, [.. ListedObject.Folders, .. ListedObject.RosterFolders]);

    /// <summary>All of them, but it spends no request on looking for rosters where the state has none.</summary>
    public static Inventory Of(IObjectStore objects, StoreState state) =>
        objects.IsRemote && state.Rosters.IsEmpty ? new(objects, ListedObject.Folders) : Of(objects);

    /// <summary>
    /// Enough to tell of later writers. Maps are few, and whoever has published a pack has written one. On a disk it takes in the packs
    /// too, or in a large store, the folders to which the next ones go.
    /// </summary>
    public static Inventory OfWriters(IObjectStore objects, StoreState state)
    {
        if (objects.IsRemote) { return new(objects, ["maps"]) { IsSample = true }; }

        return state.Packs.Count <= MaxPacksToList ? Of(objects) : Sample(objects, state);
    }

    /// <summary>
    /// Whether to list everything for what writers before an epoch have left. A large store is only sampled, which shows a writer that
    /// has left much.
    /// </summary>
    public static bool MayFindStrays(IObjectStore objects, StoreState state, int epoch)
    {
        if (state.Packs.Count <= MaxPacksToList || (objects.IsRemote && state.Rosters.IsEmpty)) { return true; }

        return Sample(objects, state).Strays(state).Any(each => each.Id.Epoch < epoch);
    }

    public bool Has(string name) => _ids.ContainsKey(name);

    /// <summary>For a state that was read before the listing: its objects that lack a copy.</summary>
    public IEnumerable<ListedObject> Absent(StoreState state) =>
        (IsSample ? InSamples(state) : state.PacksAndParity.Concat(state.Records))
        .Where(listed => WasLookedFor(listed.Name) && !listed.Names.All(Has));

    /// <summary>The objects that a state has no use for.</summary>
    public IEnumerable<(string Name, ObjectId Id)> Strays(StoreState state)
    {
        HashSet<ObjectId> known = [.. (IsSample ? InSamples(state) : state.Objects).Concat(state.Retired).Select(listed => listed.Id)];
        return _ids.Where(each => !known.Contains(each.Value) && !(IsSample && state.Rosters.MayHold(each.Value)))
            .Select(each => (each.Key, each.Value));
    }

    /// <summary>
    /// For a state that was read after the listing. A writer claims its epoch in a head before it creates anything, so objects of a later
    /// one mean that heads are gone. Null if there are none.
    /// </summary>
    public string? LostHeads(StoreState state) => HighestEpoch <= state.Epoch
        ? null
        : $"The log in '{_location}' lacks its newest heads: a later writer's objects are there. " +
            "If it is still being copied, wait for that.";

    public void RequireNewestHeads(StoreState state)
    {
        if (LostHeads(state) is { } finding) { throw new DamagedDataException(finding) { Remedy = Remedy.Repair }; }
    }

    private static Inventory Sample(IObjectStore objects, StoreState state)
    {
        int count = Math.Clamp(MaxPacksToList * PackFolders / state.Packs.Count, 1, MaxSampledFolders);
        IEnumerable<string> folders = Enumerable.Range(state.LastId.Folder + 1, count).Select(folder => $"packs/{(byte)folder:x2}");
        return new(objects, ["maps", .. folders]) { IsSample = true };
    }

    private static IEnumerable<ListedObject> InSamples(StoreState state) => state.Packs.InHeads.Values.Concat(state.Maps);

    private bool WasLookedFor(string name) => _folders.Any(folder => name.StartsWith(folder, StringComparison.Ordinal));
}
