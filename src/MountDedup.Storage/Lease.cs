using System.Globalization;

namespace MountDedup.Storage;

/// <summary>Where leases lie, by name. Every failure is an <see cref="ObjectStoreException"/>.</summary>
internal interface ILeaseShelf
{
    string Location { get; }

    /// <summary>What is under <c>lease/</c> now. The ages are by the server's clock, on which all writers agree.</summary>
    IEnumerable<(string Name, TimeSpan Age)> List();

    /// <summary>Null if it is gone.</summary>
    string? ReadHolder(string name);

    /// <summary>False if the name is taken.</summary>
    bool TryCreate(string name, string holder);

    void Delete(string name);
}

/// <summary>
/// The writer's lock where the system's does not reach: the highest object under <c>lease/</c>, until it is too old. The holder keeps
/// replacing it with the next. It only spares writers a race that one of them would lose at the log. For one thread at a time.
/// </summary>
internal sealed class Lease
{
    public const string Folder = "lease", UnknownHolder = "another writer";
    public const int MaxHolderBytes = 512, RenewalsInALifetime = 3;
    private const string Prefix = Folder + "/";

    private readonly ILeaseShelf _shelf;
    private readonly string _holder;
    private long _number;

    private Lease(ILeaseShelf shelf, string holder, long number)
    {
        _shelf = shelf;
        _holder = holder;
        _number = number;
    }

    /// <summary>Zero if the object is no lease.</summary>
    public static long NumberOf(string name) => name.StartsWith(Prefix, StringComparison.Ordinal) &&
        long.TryParse(name.AsSpan(Prefix.Length), NumberStyles.None, CultureInfo.InvariantCulture, out long number) ? number : 0;

    public static string? HolderOf(ILeaseShelf shelf, TimeSpan lifetime) => HolderOf(shelf, List(shelf), lifetime);

    public static ObjectStoreException InUse(string location, string holder) =>
        new(StorageFault.Locked, $"The store '{location}' is in use by {holder}.");

    public static Lease Take(ILeaseShelf shelf, string holder, TimeSpan lifetime)
    {
        (string Name, TimeSpan Age)[] earlier = List(shelf);
        if (HolderOf(shelf, earlier, lifetime) is { } other) { throw InUse(shelf.Location, other); }
        long number = earlier is [.., var last] ? NumberOf(last.Name) + 1 : 1;
        if (!shelf.TryCreate(NameOf(number), holder)) { throw InUse(shelf.Location, HolderOf(shelf, lifetime) ?? UnknownHolder); }
        if (shelf.TryCreate(NameOf(number), holder))
        {
            shelf.Delete(NameOf(number));
            throw new ObjectStoreException(StorageFault.Unavailable,
                $"The server of '{shelf.Location}' ignores conditional writes, so two writers could destroy the store. " +
                "Use another server.");
        }
        foreach ((string name, _) in earlier) { shelf.Delete(name); }
        return new(shelf, holder, number);
    }

    /// <summary>False once another writer has the lease. After a failure it can be called again.</summary>
    public bool Renew()
    {
        (string Name, TimeSpan Age)[] earlier = List(_shelf);
        if (earlier is [.., var last] && !IsOwn(last.Name)) { return false; }
        _number++;
        if (!_shelf.TryCreate(NameOf(_number), _holder)) { return false; }
        foreach ((string name, _) in earlier) { _shelf.Delete(name); }
        return true;
    }

    /// <summary>One that <paramref name="mayHaveLapsed"/> is read first, since its name may be another's by now.</summary>
    public void Release(bool mayHaveLapsed = true)
    {
        try
        {
            if (!mayHaveLapsed || IsOwn(NameOf(_number))) { _shelf.Delete(NameOf(_number)); }
        }
        catch (ObjectStoreException) { /* It lapses. */ }
    }

    private static string NameOf(long number) => string.Create(CultureInfo.InvariantCulture, $"{Prefix}{number:d12}");

    private static (string Name, TimeSpan Age)[] List(ILeaseShelf shelf) =>
        [.. shelf.List().Where(found => NumberOf(found.Name) > 0).OrderBy(found => NumberOf(found.Name))];

    private static string? HolderOf(ILeaseShelf shelf, (string Name, TimeSpan Age)[] leases, TimeSpan lifetime)
    {
        // One from the far future was made before the server's clock was set back, and its holder would have replaced it.
        if (leases is not [.., var last] || last.Age.Duration() >= lifetime) { return null; }
        return shelf.ReadHolder(last.Name) is { Length: > 0 } holder ? holder : UnknownHolder;
    }

    /// <summary>
    /// After a lapse the numbers may have started again, so even this one's own can be another's. On a full disk a lease has no text.
    /// </summary>
    private bool IsOwn(string name) => _shelf.ReadHolder(name) switch
    {
        null => false,
        "" => name == NameOf(_number),
        string text => _holder.StartsWith(text.TrimEnd('\ufffd'), StringComparison.Ordinal),
    };
}
