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

    /// <summary>False if it was refused because the name is taken.</summary>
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

    /// <summary>Stands for the holder of a lock that has no name in it.</summary>
    public const string UnknownProcess = "another process";

    /// <summary>Claims lie among the leases, so that every writer learns of them at no cost.</summary>
    public const string ClaimPrefix = Prefix + "claim-";

    private const string Prefix = Folder + "/";
    private const int MaxStaggerMilliseconds = 500;

    private readonly ILeaseShelf _shelf;
    private readonly string _holder;
    private long _number;

    private Lease(ILeaseShelf shelf, string holder, long number)
    {
        _shelf = shelf;
        _holder = holder;
        _number = number;
    }

    /// <summary>Whether the shelf was seen to refuse a name that is taken.</summary>
    public bool IsExclusive { get; private init; }

    public static bool IsLeaseOrClaim(string name) => NumberOf(name) > 0 || IsClaim(name);

    /// <summary>Zero if the object is no lease.</summary>
    public static long NumberOf(string name) => name.StartsWith(Prefix, StringComparison.Ordinal) &&
        long.TryParse(name.AsSpan(Prefix.Length), NumberStyles.None, CultureInfo.InvariantCulture, out long number) ? number : 0;

    public static string? HolderOf(ILeaseShelf shelf, TimeSpan lifetime) => HolderOf(shelf, List(shelf), lifetime);

    public static ObjectStoreException InUse(string location, string holder) =>
        new(StorageFault.Locked, $"The store '{location}' is in use by {holder}.")
        {
            Holder = holder is UnknownHolder or UnknownProcess ? "" : holder,
        };

    public static ObjectStoreException Unlisted(string location) => new(StorageFault.Unavailable,
        $"A listing of '{location}' lacks what was just written, so it cannot be trusted with a store. Use another place.");

    /// <summary>For a shelf that must refuse a name that is taken.</summary>
    public static Lease Take(ILeaseShelf shelf, string holder, TimeSpan lifetime) =>
        TryTakeExclusively(shelf, List(shelf), holder, lifetime) ?? throw new ObjectStoreException(StorageFault.Unavailable,
            $"The server of '{shelf.Location}' ignores conditional writes, so two writers could destroy the store. Use another server.");

    /// <summary>
    /// For a shelf that may replace what it should refuse. One that <paramref name="mayRefuse"/> is tested, unless it has claims: once
    /// a writer has needed those, all must use them.
    /// </summary>
    public static Lease TakeAnyhow(ILeaseShelf shelf, string holder, TimeSpan lifetime, bool mayRefuse)
    {
        (string Name, TimeSpan Age)[] listed = [.. shelf.List()];
        (string Name, TimeSpan Age)[] earlier = LeasesAmong(listed);
        Lease? lease = null;
        if (mayRefuse && !listed.Any(found => IsClaim(found.Name))) { lease = TryTakeExclusively(shelf, earlier, holder, lifetime); }

        return lease ?? TakeByListing(shelf, earlier, holder, lifetime);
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

    private static bool IsClaim(string name) => name.StartsWith(ClaimPrefix, StringComparison.Ordinal);

    private static string NameOf(long number) => string.Create(CultureInfo.InvariantCulture, $"{Prefix}{number:d12}");

    private static (string Name, TimeSpan Age)[] List(ILeaseShelf shelf) => LeasesAmong(shelf.List());

    private static (string Name, TimeSpan Age)[] LeasesAmong(IEnumerable<(string Name, TimeSpan Age)> listed) =>
        [.. listed.Where(found => NumberOf(found.Name) > 0).OrderBy(found => NumberOf(found.Name))];

    private static long NextNumber(ILeaseShelf shelf, (string Name, TimeSpan Age)[] earlier, TimeSpan lifetime)
    {
        if (HolderOf(shelf, earlier, lifetime) is { } other) { throw InUse(shelf.Location, other); }

        return earlier is [.., var last] ? NumberOf(last.Name) + 1 : 1;
    }

    /// <summary>Rivals ask for the same name, and one gets it. Null if the shelf gives a name twice.</summary>
    private static Lease? TryTakeExclusively(ILeaseShelf shelf, (string Name, TimeSpan Age)[] earlier, string holder, TimeSpan lifetime)
    {
        long number = NextNumber(shelf, earlier, lifetime);
        if (!shelf.TryCreate(NameOf(number), holder)) { throw InUse(shelf.Location, HolderOf(shelf, lifetime) ?? UnknownHolder); }

        if (shelf.TryCreate(NameOf(number), holder))
        {
            shelf.Delete(NameOf(number));
            return null;
        }

        foreach ((string name, _) in earlier) { shelf.Delete(name); }

        return new(shelf, holder, number) { IsExclusive = true };
    }

    /// <summary>Rivals write different names, and then list. At least one of two sees the other, and gives way.</summary>
    private static Lease TakeByListing(ILeaseShelf shelf, (string Name, TimeSpan Age)[] earlier, string holder, TimeSpan lifetime)
    {
        long number = NextNumber(shelf, earlier, lifetime) + Random.Shared.Next(1, int.MaxValue);
        string own = NameOf(number);
        shelf.TryCreate(own, holder);
        string[] fresh = [.. List(shelf).Select(found => found.Name).Except(earlier.Select(found => found.Name))];
        if (fresh is [var only] && only == own)
        {
            foreach ((string name, _) in earlier) { shelf.Delete(name); }

            return new(shelf, holder, number);
        }

        bool isHidden = !fresh.Contains(own) && shelf.ReadHolder(own) is not null;
        shelf.Delete(own);
        if (isHidden) { throw Unlisted(shelf.Location); }

        // Both may have given way, and must not come back in step.
        Thread.Sleep(Random.Shared.Next(MaxStaggerMilliseconds));
        throw InUse(shelf.Location, UnknownHolder);
    }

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
