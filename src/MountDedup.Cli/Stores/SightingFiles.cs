using System.Text.Json;
using System.Text.Json.Serialization;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage;

namespace MountDedup.Cli.Stores;

/// <summary>
/// A store's newest head. After a rollback its objects' names come again with other bytes, so caches go by the history's id.
/// </summary>
internal sealed record Sighting(Guid StoreId, bool IsEncrypted, long Sequence, Guid HistoryId, int Version = 0, long VersionTime = 0)
{
    /// <summary>Whether the user has been told that the store cannot be made private.</summary>
    public bool IsKnownToBeOpen { get; init; }

    public static Sighting First(StoreConfig config) => new(config.Id, config.IsEncrypted, 0, Guid.NewGuid());
}

[JsonSerializable(typeof(Sighting))]
internal sealed partial class SightingJson : JsonSerializerContext;

/// <summary>The state files of one place: one names the store last used there, and each store that has been there has its own.</summary>
internal sealed class Sightings(IStorePlace place)
{
    private const string Folder = "stores";

    private bool _hasComplained;

    public string PlacePath { get; } = Path.Join(LocalPaths.StateFolder, Folder, LocalPaths.Digest(place.Identity));

    public string PathOf(Guid storeId) => $"{PlacePath}-{storeId:N}";

    /// <summary>The store last used here. A head that the place's own file holds, as 0.1.0 left it, moves to that store's file.</summary>
    public Sighting? ReadLast()
    {
        Sighting? last = Read(PlacePath);
        if (last is not { Sequence: > 0 }) { return last; }
        if (Read(last.StoreId)?.Sequence >= last.Sequence || Write(last)) { WriteLast(last); }
        return last;
    }

    public Sighting? Read(Guid storeId) => Read(PathOf(storeId));

    /// <summary>False if it could not.</summary>
    public bool Write(Sighting seen) => Write(PathOf(seen.StoreId), seen);

    public void WriteLast(Sighting seen) => Write(PlacePath, seen with { Sequence = 0, Version = 0, VersionTime = 0 });

    private Sighting? Read(string path)
    {
        try
        {
            return JsonSerializer.Deserialize(File.ReadAllBytes(path), SightingJson.Default.Sighting);
        }
        catch (Exception error) when (error is FileNotFoundException or DirectoryNotFoundException)
        {
            return null;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or JsonException)
        {
            Complain($"Cannot read '{path}'", error);
            return null;
        }
    }

    private bool Write(string path, Sighting seen)
    {
        try
        {
            string scratch = Path.Join(LocalPaths.CreateInState(Folder), $"{Guid.NewGuid():N}.part");
            File.WriteAllBytes(scratch, JsonSerializer.SerializeToUtf8Bytes(seen, SightingJson.Default.Sighting));
            File.Move(scratch, path, overwrite: true);
            return true;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            Complain($"Cannot write '{path}'", error);
            return false;
        }
    }

    private void Complain(string failure, Exception error)
    {
        Logs.Current.Warning(error, "Cannot keep a note of the store's place");
        if (_hasComplained) { return; }
        _hasComplained = true;
        Terminal.Notice($"{failure}, so this machine may not notice if the store is away, swapped or rolled back.");
    }
}
