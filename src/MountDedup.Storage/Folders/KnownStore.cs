using System.Text.RegularExpressions;

namespace MountDedup.Storage.Folders;

/// <summary>
/// What a writer knows of its store, to tell it from another one, an older copy, or one that another writer has changed.
/// For any number of threads.
/// </summary>
internal sealed partial class KnownStore(IObjectStore objects)
{
    private const int MaxConfigBytes = 64 << 10;

    private readonly Lock _lock = new();
    private byte[][] _configs = [];

    // A head whose writing failed may be there all the same.
    private string _newestHead = "", _newestTried = "";

    /// <summary>Call with the lock held.</summary>
    public void Learn()
    {
        lock (_lock)
        {
            _configs = ReadConfigs();
            _newestHead = FindNewestHead();
            _newestTried = _newestHead;
        }
    }

    public void NoteTried(string name)
    {
        lock (_lock) { _newestTried = Newer(_newestTried, name); }
    }

    public void NoteCreated(string name)
    {
        lock (_lock) { _newestHead = Newer(_newestHead, name); }
    }

    /// <summary>Throws unless the writer may go on with what lies at the store's place now.</summary>
    public void Check()
    {
        lock (_lock)
        {
            if (_configs.Length > 0 && !ReadConfigs().Any(now => _configs.Any(known => known.AsSpan().SequenceEqual(now))))
            {
                throw Refusal($"'{objects.Location}' now holds another store. Plug the first one in again, and this writer goes on.");
            }
            string newest = FindNewestHead();
            if (string.CompareOrdinal(newest, _newestHead) < 0)
            {
                throw Refusal($"'{objects.Location}' now holds an older copy of the store. Put the store back, and this writer goes on.");
            }
            if (string.CompareOrdinal(newest, _newestTried) > 0)
            {
                throw Refusal($"Another writer changed the store '{objects.Location}' while it was out of reach, so this one has stopped.");
            }
        }
    }

    private static ObjectStoreException Refusal(string reason) => new(StorageFault.Unavailable, $"{reason} {ObjectStores.HowToSaveADrive}");

    private static string Newer(string head, string name) =>
        HeadName().Match(name) is { Success: true } match && string.CompareOrdinal(match.Value, head) > 0 ? match.Value : head;

    [GeneratedRegex(@"^heads/[0-9]{12}(?=(\.copy)?$)")]
    private static partial Regex HeadName();

    private string FindNewestHead() => objects.List(ObjectStores.HeadFolder).Aggregate("", Newer);

    private byte[][] ReadConfigs()
    {
        var configs = new List<byte[]>();
        foreach (string name in ObjectStores.ConfigNames)
        {
            try { configs.Add(objects.ReadAll(name, MaxConfigBytes)); }
            catch (ObjectStoreException) { /* The other copy will do. */ }
        }
        return [.. configs];
    }
}
