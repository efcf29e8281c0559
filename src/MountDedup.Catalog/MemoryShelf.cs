using MountDedup.Engine.Basics;

namespace MountDedup.Catalog;

/// <summary>For a process that has no cache folder to write to.</summary>
internal sealed class MemoryShelf : IShelf, IDisposable
{
    private readonly Dictionary<UInt128, byte[]> _records = [];
    private bool _isSealed = true;

    public IDisposable Take(Work work) => this;

    public byte[]? Get(UInt128 key) => _records.GetValueOrDefault(key);

    public void Put(UInt128 key, byte[] record) => (_records[key], _isSealed) = (record, false);

    public void Seal() => _isSealed = true;

    public void Clear() => _records.Clear();

    public void Dispose()
    {
        if (!_isSealed) { Clear(); }
    }
}
