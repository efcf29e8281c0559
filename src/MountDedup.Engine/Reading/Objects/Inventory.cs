using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage;

namespace MountDedup.Engine.Reading.Objects;

/// <summary>The objects that are there, whatever the log says.</summary>
internal sealed class Inventory
{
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

    public static Inventory Of(IObjectStore objects) => new(objects, ListedObject.Folders);

    /// <summary>Enough to tell of later writers. Maps are few, and whoever has published a pack has written one.</summary>
    public static Inventory OfWriters(IObjectStore objects) => objects.IsRemote ? new(objects, ["maps"]) : Of(objects);

    public bool Has(string name) => _ids.ContainsKey(name);

    /// <summary>For a state that was read before the listing: its objects that lack a copy.</summary>
    public IEnumerable<ListedObject> Absent(StoreState state) =>
        state.PacksAndParity.Concat(state.Objects.Where(listed => listed.IsMetadata))
        .Where(listed => !listed.Names.All(Has) && _folders.Any(folder => listed.Name.StartsWith(folder, StringComparison.Ordinal)));

    /// <summary>The objects that a state has no use for.</summary>
    public IEnumerable<(string Name, ObjectId Id)> Strays(StoreState state)
    {
        HashSet<ObjectId> known = [.. state.Objects.Concat(state.Retired).Select(listed => listed.Id)];
        return _ids.Where(each => !known.Contains(each.Value)).Select(each => (each.Key, each.Value));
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
}
