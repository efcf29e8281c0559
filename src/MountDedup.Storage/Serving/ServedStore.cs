using MountDedup.Storage.Folders;

namespace MountDedup.Storage.Serving;

/// <summary>
/// What one client may see of the store that it has named, now and in the past. It trusts no argument. For any number of threads.
/// </summary>
internal sealed class ServedStore
{
    private readonly ServedFolder _folder;
    private readonly ServeOptions _options;

    // The past takes memory for each of the store's files, so one thread at a time reads it, and one moment is remembered.
    private readonly Lock _pastLock = new();
    private (DateTimeOffset Moment, IStorePlace Objects)? _view;
    private volatile bool _isFound;

    public ServedStore(ServedFolder folder, ServeOptions options, string askedPath)
    {
        _folder = folder;
        _options = options;
        Objects = new(folder.Locate(askedPath), options.KeepTime, options.Clock);
        folder.CheckPlace(Location);
    }

    /// <summary>With no guard.</summary>
    public FolderObjectStore Objects { get; }

    public string Location => Objects.Location;

    public bool IsVacant(DateTimeOffset? moment)
    {
        _folder.CheckPlace(Location);
        return moment is null ? Objects.IsVacant() : At(moment).IsVacant();
    }

    public long SizeOf(DateTimeOffset? moment, string name) => At(moment).SizeOf(Readable(name));

    public void Read(DateTimeOffset? moment, string name, long offsetBytes, Span<byte> destination) =>
        At(moment).Read(Readable(name), offsetBytes, destination);

    public IEnumerable<string> List(DateTimeOffset? moment, string folder)
    {
        IStorePlace objects = At(moment);
        _folder.RefuseLinksIn(folder.Length == 0 ? Location : PathOf(Readable(folder)));
        return objects.List(folder).Where(ObjectNames.MayRead);
    }

    public string? CurrentWriter() => IsFound() ? Objects.CurrentWriter() : null;

    public void ListGenerations(string folder, Action<Generation> take)
    {
        lock (_pastLock)
        {
            _view = null;
            foreach (Generation generation in RequirePastWithNoLink().ListGenerations(folder.Length == 0 ? "" : Readable(folder)))
            {
                if (ObjectNames.MayRead(generation.Name)) { take(generation); }
            }
        }
    }

    public bool KeepsDeleted() => _options.KeepTime > TimeSpan.Zero || (IsFound() && Objects.FindPast() is not null);

    public Holding GetHolding()
    {
        lock (_pastLock) { return RequirePast().GetHolding(); }
    }

    /// <summary>Any other folder may hold stores, or anything at all, so nothing in it can be named.</summary>
    public void RequireStore()
    {
        if (!IsFound()) { throw new ObjectStoreException(StorageFault.NotFound, $"There is no store at '{Location}'."); }
    }

    /// <summary>The file of a name that has been checked.</summary>
    public string PathOf(string name) => Path.Join(Location, name.Replace('/', Path.DirectorySeparatorChar));

    public string Readable(string name)
    {
        if (!ObjectNames.MayRead(name)) { throw Protocol.Refusal($"'{name}' is no name for an object."); }
        _folder.RefuseLinksTo(Location, PathOf(name));
        return name;
    }

    private bool IsFound()
    {
        if (_isFound) { return true; }
        // A store may have been made above this place since the client named it.
        _folder.CheckPlace(Location);
        if (ServedFolder.IsStore(Location)) { _isFound = true; }
        return _isFound;
    }

    private IPast RequirePast()
    {
        RequireStore();
        return Objects.FindPast() ?? throw Protocol.Refusal($"'{Location}' does not keep what is deleted.");
    }

    private IPast RequirePastWithNoLink()
    {
        IPast past = RequirePast();
        _folder.RefuseLinksIn(Location);
        return past;
    }

    private IStorePlace At(DateTimeOffset? moment)
    {
        RequireStore();
        if (moment is not { } asked) { return Objects; }
        lock (_pastLock)
        {
            if (_view?.Moment != asked)
            {
                _view = null;
                _view = (asked, RequirePastWithNoLink().AsOf(asked));
            }
            return _view.Value.Objects;
        }
    }
}
