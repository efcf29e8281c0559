using System.Text.Json.Serialization;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Reading.Rollback;

namespace MountDedup.Cli.Stores;

[JsonSerializable(typeof(Sighting))]
internal sealed partial class SightingJson : JsonSerializerContext;

/// <summary>The notes on one place, as files in this user's state folder.</summary>
internal sealed class SightingFiles(string placeIdentity, Action<string> notice) : ISightings
{
    private const string Folder = "stores";

    private readonly NoteFiles<Sighting> _files = new(Folder, SightingJson.Default.Sighting, (failure, error) =>
    {
        Logs.Current.Warning(error, "Cannot keep a note of the store's place");
        notice($"{failure}, so this machine may not notice if the store is away, swapped or rolled back.");
    });

    public string PlacePath { get; } = Path.Join(LocalPaths.StateFolder, Folder, LocalPaths.Digest(placeIdentity));

    /// <summary>An empty folder where a store used to be is a disk that is not plugged in.</summary>
    public bool HasHeldAStore => File.Exists(PlacePath);

    public string PathOf(Guid storeId) => $"{PlacePath}-{storeId:N}";

    /// <summary>A head that the place's own file holds, as 0.1.0 left it, moves to that store's file.</summary>
    public Sighting? ReadLast()
    {
        Sighting? last = _files.Read(PlacePath);
        if (last is not { Sequence: > 0 }) { return last; }
        if (Read(last.StoreId)?.Sequence >= last.Sequence || Write(last)) { WriteLast(last); }
        return last;
    }

    public Sighting? Read(Guid storeId) => _files.Read(PathOf(storeId));

    public bool Write(Sighting seen) => _files.Write(PathOf(seen.StoreId), seen);

    public void WriteLast(Sighting seen) => _files.Write(PlacePath, seen with { Sequence = 0, Version = 0, VersionTime = 0 });
}
