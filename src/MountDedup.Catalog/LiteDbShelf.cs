using System.IO.Hashing;
using System.Runtime.InteropServices;
using LiteDB;
using LiteDB.Engine;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Storage.Folders;

namespace MountDedup.Catalog;

/// <summary>
/// A LiteDB file in a folder of its own. LiteDB has no checksums and flushes nothing, so each page counts only while it matches
/// its hash, and the list of hashes while it matches the seal, which is written last. That covers a crash, a full disk and rot alike.
/// </summary>
internal sealed class LiteDbShelf(string folder) : IShelf, IDisposable
{
    private const int CacheBytes = 8 << 20, MaxUnwrittenBytes = 4 << 20;
    private const string CollectionName = "records", ValueField = "v";

    private static readonly TimeSpan RetryInterval = TimeSpan.FromMilliseconds(20);

    private readonly string _file = Path.Join(folder, "catalog.db"), _sealFile = Path.Join(folder, "seal");
    private readonly string _sumsFile = Path.Join(folder, "catalog.sums");
    private readonly List<ulong> _sums = [];
    private readonly Dictionary<UInt128, byte[]> _unwritten = [];
    private LruCache<UInt128, byte[]> _cache = new(CacheBytes);
    private long _unwrittenBytes;
    private string? _checkedSeal;
    private SafeFileHandle? _lock;
    private LiteEngine? _engine;
    private CheckedFile? _pages;

    public IDisposable Take(Work work) => Guard(() =>
    {
        DurableFiles.CreatePrivateFolders(folder);
        for (; (_lock = DurableFiles.TryLock(Path.Join(folder, "lock"))) is null; Thread.Sleep(RetryInterval)) { work.Pause(); }
        string? seal = File.Exists(_sealFile) && File.Exists(_file) ? File.ReadAllText(_sealFile) : null;
        if (seal is not null && seal == _checkedSeal) { return this; }
        _cache = new(CacheBytes);
        _checkedSeal = seal;
        if (seal is null || seal != LoadSums()) { Clear(); }
        return this;
    });

    public byte[]? Get(UInt128 key)
    {
        if (_unwritten.TryGetValue(key, out byte[]? record) || _cache.TryGet(key, out record)) { return record; }
        record = !File.Exists(_file) ? null : Guard(() =>
        {
            // LiteDB compiles each distinct text and keeps it for good, and Query.EQ would put the key into the text.
            var query = new Query { Where = { BsonExpression.Create("_id = @0", IdOf(key)) } };
            using IBsonDataReader found = Open().Query(CollectionName, query);
            return found.Read() ? found.Current[ValueField].AsBinary : null;
        });
        if (record is not null) { _cache.Put(key, record, record.Length + 128); }
        return record;
    }

    public void Put(UInt128 key, byte[] record)
    {
        _cache.Remove(key);
        _unwritten[key] = record;
        if ((_unwrittenBytes += record.Length + 128) > MaxUnwrittenBytes) { Write(); }
    }

    public void Seal()
    {
        Write();
        Guard(() =>
        {
            // Closing would also fold LiteDB's log into the file, but would hide a failure.
            Open().Checkpoint();
            Close();
            File.WriteAllBytes(_sumsFile, MemoryMarshal.AsBytes(CollectionsMarshal.AsSpan(_sums)));
            File.WriteAllText(_sealFile, _checkedSeal = HashOfSums());
            return this;
        });
    }

    public void Clear() => Guard(() =>
    {
        Close();
        _sums.Clear();
        _unwritten.Clear();
        _cache = new(CacheBytes);
        _checkedSeal = null;
        foreach (string path in Directory.GetFiles(folder, "catalog*").Prepend(_sealFile)) { File.Delete(path); }
        return this;
    });

    public void Dispose()
    {
        _unwritten.Clear();
        try { Close(); }
        finally { _lock?.Dispose(); }
    }

    private static BsonValue IdOf(UInt128 key) => MemoryMarshal.AsBytes(new ReadOnlySpan<UInt128>(in key)).ToArray();

    private void Write() => Guard(() =>
    {
        _checkedSeal = null;
        File.Delete(_sealFile);
        Open().Upsert(
            CollectionName, _unwritten.Select(each => new BsonDocument { ["_id"] = IdOf(each.Key), [ValueField] = each.Value }),
            BsonAutoId.ObjectId);
        _unwritten.Clear();
        return _unwrittenBytes = 0;
    });

    private LiteEngine Open()
    {
        _pages ??= new(_file, _sums);

        // The name is for LiteDB's log. The default collation compares without case.
        return _engine ??= new(new EngineSettings { DataStream = _pages, Filename = _file, Collation = Collation.Binary });
    }

    private void Close()
    {
        using CheckedFile? pages = _pages;
        LiteEngine? engine = _engine;
        _pages = null;
        _engine = null;
        engine?.Dispose();
    }

    /// <summary>Returns their hash, or null if they cannot be those of the file.</summary>
    private string? LoadSums()
    {
        _sums.Clear();
        if (File.Exists(_sumsFile)) { _sums.AddRange(MemoryMarshal.Cast<byte, ulong>(File.ReadAllBytes(_sumsFile))); }

        return new FileInfo(_file).Length == (long)_sums.Count * CheckedFile.PageBytes ? HashOfSums() : null;
    }

    private string HashOfSums() => Convert.ToHexString(XxHash128.Hash(MemoryMarshal.AsBytes(CollectionsMarshal.AsSpan(_sums))));

    private bool TryBreakSeal()
    {
        try
        {
            File.Delete(_sealFile);
            return true;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }

    // LiteDB throws all kinds of things at a file that it does not like.
    private T Guard<T>(Func<T> action)
    {
        try
        {
            return action();
        }
        catch (Exception error) when (error is not (OperationCanceledException or ShelfException))
        {
            _checkedSeal = null;
            bool startsAgain = _pages is { HasMetDamage: true } && TryBreakSeal();
            Dispose();
            throw new ShelfException(error) { StartsAgain = startsAgain };
        }
    }
}
