using System.Diagnostics.CodeAnalysis;

namespace MountDedup.Engine.Basics;

/// <summary>A thread-safe cache that drops the least recently used values when their weights pass its capacity.</summary>
internal sealed class LruCache<TKey, TValue>(long capacityBytes, Action<TValue>? dropped = null)
    where TKey : notnull
{
    private readonly Lock _lock = new();
    private readonly Dictionary<TKey, LinkedListNode<Item>> _items = [];
    private readonly LinkedList<Item> _byRecency = new();
    private long _usedBytes;

    public bool TryGet(TKey key, [MaybeNullWhen(false)] out TValue value)
    {
        lock (_lock)
        {
            if (!_items.TryGetValue(key, out LinkedListNode<Item>? node))
            {
                value = default;
                return false;
            }
            _byRecency.Remove(node);
            _byRecency.AddFirst(node);
            value = node.Value.Value;
            return true;
        }
    }

    public void Put(TKey key, TValue value, long weightBytes)
    {
        lock (_lock)
        {
            Remove(key);
            _items[key] = _byRecency.AddFirst(new Item(key, value, weightBytes));
            _usedBytes += weightBytes;
            Trim();
        }
    }

    /// <summary>For a value that has turned out lighter or heavier than it was put in as.</summary>
    public void Reweigh(TKey key, long weightBytes)
    {
        lock (_lock)
        {
            if (!_items.TryGetValue(key, out LinkedListNode<Item>? node)) { return; }
            _usedBytes += weightBytes - node.Value.WeightBytes;
            node.Value = node.Value with { WeightBytes = weightBytes };
            Trim();
        }
    }

    public void Remove(TKey key)
    {
        lock (_lock)
        {
            if (!_items.Remove(key, out LinkedListNode<Item>? node)) { return; }
            _byRecency.Remove(node);
            _usedBytes -= node.Value.WeightBytes;
            dropped?.Invoke(node.Value.Value);
        }
    }

    private void Trim()
    {
        while (_usedBytes > capacityBytes && _items.Count > 1) { Remove(_byRecency.Last!.Value.Key); }
    }

    private readonly record struct Item(TKey Key, TValue Value, long WeightBytes);
}
