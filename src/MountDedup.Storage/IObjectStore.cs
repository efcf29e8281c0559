namespace MountDedup.Storage;

/// <summary>
/// Write-once named objects. Names are relative paths with forward slashes. Any number of threads may call it at
/// once, and every failure is an <see cref="ObjectStoreException"/>.
/// </summary>
internal interface IObjectStore
{
    /// <summary>Where the objects are, as users write it.</summary>
    string Location { get; }

    /// <summary>Whether a request costs far more time than its bytes do, so that few should be made, and many at once.</summary>
    bool IsRemote => false;

    /// <summary>Whether the place mends a failing disk by itself, so that parity would add little.</summary>
    bool IsRedundant => false;

    long SizeOf(string name);

    /// <summary>All of an object, or as much of it as <paramref name="maxBytes"/>.</summary>
    byte[] ReadAll(string name, int maxBytes)
    {
        byte[] content = new byte[Math.Min(SizeOf(name), maxBytes)];
        Read(name, 0, content);
        return content;
    }

    /// <summary>Fills all of <paramref name="destination"/>, or fails with <see cref="StorageFault.TooShort"/>.</summary>
    void Read(string name, long offsetBytes, Span<byte> destination);

    /// <summary>
    /// On return the object survives a power cut. After a failure it is whole or absent. An existing object is
    /// never replaced: that fails with <see cref="StorageFault.AlreadyExists"/>. Needs the writer's lock.
    /// </summary>
    void Create(string name, ReadOnlySpan<byte> content);

    /// <summary>Does as much of <see cref="Create"/> as leaves no trace among the objects. The caller then finishes or abandons it.</summary>
    BegunObject BeginCreating(string name, byte[] content) => new(Finish: () => Create(name, content), Abandon: () => { });

    /// <summary>As <see cref="Create"/> for each name in turn, until one fails. A server is sent the content only once.</summary>
    void CreateCopies(IEnumerable<string> names, ReadOnlySpan<byte> content)
    {
        foreach (string name in names) { Create(name, content); }
    }

    /// <summary>Deleting an absent object succeeds. A power cut may bring a deleted object back.</summary>
    void Delete(string name);

    /// <summary>As <see cref="Delete"/> for each, in few requests. After a failure any of them may remain.</summary>
    void DeleteAll(IEnumerable<string> names) => this.ForEach(names, Delete);

    /// <summary>The names of all objects at any depth below <paramref name="folder"/>, in any order.</summary>
    IReadOnlyList<string> List(string folder);

    /// <summary>The sizes that a listing of <paramref name="folder"/> gives for nothing. Where it gives none, this is empty.</summary>
    IEnumerable<(string Name, long SizeBytes)> ListSizes(string folder) => [];

    StoreSpace GetSpace();

    /// <summary>Null if what is deleted here is gone at once. It may cost a request. A wrapper passes it on.</summary>
    IPast? FindPast() => null;

    /// <summary>
    /// Makes the caller the only writer until it disposes the result or dies. While another holds the lock this fails
    /// with <see cref="StorageFault.Locked"/>, and the message repeats what that writer gave as <paramref name="holder"/>.
    /// A lease lapses under a writer that pauses, and an unplugged disk drops its lock, so nothing may be lost if two hold it.
    /// </summary>
    IDisposable LockForWriting(string holder);
}

/// <summary>A place that users name as a store, which may not hold one yet.</summary>
internal interface IStorePlace : IObjectStore
{
    /// <summary>Tells it from every other place that this machine can reach.</summary>
    string Identity { get; }

    /// <summary>Whether it holds nothing, or only what an interrupted creation leaves.</summary>
    bool IsVacant();

    /// <summary>Makes a vacant place ready for objects.</summary>
    void Prepare();

    /// <summary>Who holds the writer's lock now. Null if nobody does.</summary>
    string? CurrentWriter();
}

internal sealed record BegunObject(Action Finish, Action Abandon);

internal readonly record struct StoreSpace(long TotalBytes, long AvailableBytes);
