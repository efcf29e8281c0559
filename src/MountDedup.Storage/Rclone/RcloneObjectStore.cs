using System.Collections.ObjectModel;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using MountDedup.Storage.Services;

namespace MountDedup.Storage.Rclone;

/// <summary>Objects as files on any remote of rclone's. No remote can be asked to create a file only if it is absent.</summary>
internal sealed partial class RcloneObjectStore : IStorePlace, IService, IDisposable
{
    public const string Scheme = "rclone:";
    private const string ScratchFolder = "tmp";

    // Each takes a connection, and SSH servers commonly allow ten.
    private const int RequestsAtOnce = 7;

    private readonly RcloneClient _client;
    private readonly RcloneRequests _requests;
    private readonly Lazy<RcloneRemote> _remote;
    private readonly Claims _claims;
    private readonly SemaphoreSlim _slots = new(RequestsAtOnce);
    private readonly TimeSpan _leaseLifetime;
    private readonly Action<string>? _notice;

    /// <summary>rclone gets this process's environment, and the <paramref name="variables"/>.</summary>
    public RcloneObjectStore(
        string location, Bandwidth bandwidth, Action<string>? notice = null, IReadOnlyDictionary<string, string>? variables = null)
    {
        if (!RcloneRemote.IsTarget(location[Scheme.Length..]) || location.Any(char.IsControl))
        {
            throw new ObjectStoreException(
                StorageFault.Failed, $"'{location}' is not a place of rclone's. Write it like rclone:remote:path.");
        }

        // After a colon, a slash is the server's root and not the user's home.
        Location = location.TrimEnd('/');
        if (Location.EndsWith(':') && Location != location) { Location += "/"; }

        string target = Location[Scheme.Length..];
        variables ??= ReadOnlyDictionary<string, string>.Empty;

        // rclone notices silence itself, and shows no progress while it sends on what it has been given.
        ServicePatience patience = ServicePatience.Default with { Silence = Timeout.InfiniteTimeSpan };
        _client = new(target, bandwidth, variables);
        _requests = new(patience, notice);
        _remote = new(
            () => _requests.Send("reach", Location, _ => RcloneRemote.Examine(_client, target, variables)),
            LazyThreadSafetyMode.PublicationOnly);
        _claims = new(this);
        _leaseLifetime = patience.Lease;
        _notice = notice;
    }

    public string Location { get; }

    public string Identity => Location;

    public bool IsRemote => true;

    public long SizeOf(string name) => Send("read", name, () => Measure(name));

    public byte[] ReadAll(string name, int maxBytes) => Send("read", name, () =>
    {
        using HttpResponseMessage response = _client.Download(name, range: null);
        byte[] content = new byte[Math.Min(response.Content.Headers.ContentLength ?? Measure(name), maxBytes)];
        response.Content.ReadAsStream().ReadExactly(content);
        return content;
    });

    public unsafe void Read(string name, long offsetBytes, Span<byte> destination)
    {
        if (destination.IsEmpty) { return; }

        fixed (byte* pinned = destination)
        {
            nint start = (nint)pinned;
            int length = destination.Length;
            if (!Send("read", name, () => TryRead(name, offsetBytes, new((void*)start, length))))
            {
                throw ObjectStores.CutShort($"{Location}/{name}");
            }
        }
    }

    public void Create(string name, ReadOnlySpan<byte> content) => _claims.Create(name, content);

    public unsafe bool TryPut(string name, ReadOnlySpan<byte> content)
    {
        fixed (byte* pinned = content.IsEmpty ? " "u8 : content)
        {
            nint start = (nint)pinned;
            int length = content.Length;
            return Send("write", name, () =>
            {
                using Stream body = PinnedBytes.Open(start, length);
                Put(name, body);
                return true;
            });
        }
    }

    public void Delete(string name)
    {
        try { Send("delete", name, () => _client.Call("operations/deletefile", About(name))).Dispose(); }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound) { /* As good as deleted. */ }
    }

    public IReadOnlyList<string> List(string folder) => [.. ListFiles(folder).Select(file => file.Name)];

    public IEnumerable<(string Name, long SizeBytes)> ListSizes(string folder) =>
        ListFiles(folder).Select(file => (file.Name, file.SizeBytes));

    /// <summary>rclone dates a file by its writer's clock.</summary>
    public IEnumerable<(string Name, TimeSpan Age)> ListWithAges(string folder) =>
        ListFiles(folder, withTimes: true).Select(file => (file.Name, DateTimeOffset.UtcNow - file.Time));

    public StoreSpace GetSpace() => IService.Boundless;

    public IDisposable LockForWriting(string holder) => new ServiceLease(this, holder, _leaseLifetime, mayRefuse: false).After(() =>
    {
        _claims.TakeOver();
        if (_remote.Value.ShowsPartialUploads) { this.ForEach(List(ScratchFolder).Where(IsScratch), Delete); }
    });

    public string? CurrentWriter() => ServiceLease.HolderOf(this, _leaseLifetime);

    public bool IsVacant()
    {
        // The top first, since all that is below may be very much.
        string[] folders = [.. ObjectStores.FoldersOfCreation, Lease.Folder, ScratchFolder];
        List<Entry> top = ListEntries("", new() { ["noModTime"] = true });
        return top.All(entry => entry.IsFolder && folders.Contains(entry.Name)) && top.SelectMany(entry => List(entry.Name))
            .All(name => ObjectStores.IsOfCreation(name) || Lease.IsLeaseOrClaim(name) || IsScratch(name));
    }

    public void Prepare()
    {
        if (!_remote.Value.ShowsPartialUploads) { return; }

        _notice?.Invoke($"rclone cannot make '{Location}' sync its disk, so a power cut there can damage what was just written.");
    }

    public void Dispose()
    {
        _client.Dispose();
        _slots.Dispose();
    }

    private static bool IsScratch(string name) => Scratch().IsMatch(name);

    [GeneratedRegex("^" + ScratchFolder + @"/[0-9a-f]{32}\.upload$")]
    private static partial Regex Scratch();

    private JsonObject About(string name) => new() { ["fs"] = _client.Root, ["remote"] = name };

    private T Send<T>(string verb, string name, Func<T> request)
    {
        _ = _remote.Value;

        // A lease must not lapse behind slow uploads.
        bool queues = !name.StartsWith(Lease.Folder, StringComparison.Ordinal);
        return _requests.Send(verb, $"{Location}/{name}".TrimEnd('/'), _ =>
        {
            if (!queues) { return request(); }

            _slots.Wait();
            try { return request(); }
            finally { _slots.Release(); }
        });
    }

    private long Measure(string name)
    {
        JsonObject parameters = About(name);
        parameters["opt"] = new JsonObject { ["filesOnly"] = true, ["noModTime"] = true, ["noMimeType"] = true };
        using JsonDocument answer = _client.Call("operations/stat", parameters);
        return answer.RootElement.GetProperty("item") is { ValueKind: JsonValueKind.Object } item
            ? item.GetProperty("Size").GetInt64()
            : throw new RcloneException("it is missing") { IsNotFound = true };
    }

    /// <summary>False if the object ends too soon. rclone has no one answer for that.</summary>
    private bool TryRead(string name, long offsetBytes, Span<byte> destination)
    {
        long end = offsetBytes + destination.Length;
        try
        {
            using HttpResponseMessage response = _client.Download(name, new(offsetBytes, end - 1));
            response.Content.ReadAsStream().ReadExactly(destination);
            return true;
        }
        catch (Exception error) when (error is IOException or HttpRequestException or RcloneException { IsNotFound: false })
        {
            if (Measure(name) < end) { return false; }

            throw;
        }
    }

    private void Put(string name, Stream content)
    {
        if (!_remote.Value.ShowsPartialUploads)
        {
            _client.Upload(name, content);
            return;
        }

        string scratch = $"{ScratchFolder}/{Guid.NewGuid():N}.upload";
        try
        {
            _client.Upload(scratch, content);
            JsonObject move = new() { ["srcFs"] = _client.Root, ["srcRemote"] = scratch, ["dstFs"] = _client.Root, ["dstRemote"] = name };
            _client.Call("operations/movefile", move).Dispose();
        }
        catch (RcloneException error) when (error.IsNotFound || error.Message.Contains("no such file", StringComparison.Ordinal))
        {
            // A new writer sweeps the scratch folder, so this passes.
            throw new IOException(error.Message);
        }
    }

    private List<Entry> ListFiles(string folder, bool withTimes = false)
    {
        List<Entry> files = ListEntries(folder, new() { ["recurse"] = true, ["filesOnly"] = true, ["noModTime"] = !withTimes });
        HashSet<string> names = [];
        if (files.Find(file => !names.Add(file.Name)) is { } twin)
        {
            throw new ObjectStoreException(StorageFault.Unavailable,
                $"'{Location}' has two files named {twin.Name}, so its listings cannot be trusted. Run 'rclone dedupe' on it.");
        }

        return files;
    }

    private List<Entry> ListEntries(string folder, JsonObject options)
    {
        options["noMimeType"] = true;
        JsonObject parameters = About(folder);
        parameters["opt"] = options;
        try
        {
            using JsonDocument answer = Send("list", folder, () => _client.Call("operations/list", parameters));
            return [.. answer.RootElement.GetProperty("list").EnumerateArray().Select(Entry.Of)];
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound)
        {
            return [];
        }
    }

    private sealed record Entry(string Name, bool IsFolder, long SizeBytes, DateTimeOffset Time)
    {
        public static Entry Of(JsonElement item) => new(
            item.GetProperty("Path").GetString()!, item.GetProperty("IsDir").GetBoolean(), item.GetProperty("Size").GetInt64(),
            item.GetProperty("ModTime").TryGetDateTimeOffset(out DateTimeOffset time) ? time : default);
    }
}
