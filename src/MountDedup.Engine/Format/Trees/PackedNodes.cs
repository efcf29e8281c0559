using System.Collections;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.InteropServices;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

/// <summary>Nodes by id, kept encoded, which takes a fifth of the memory. It is quickest in the order of adding. For one thread.</summary>
internal sealed class PackedNodes : IReadOnlyDictionary<long, Node>
{
    private const int NodesInBatch = 16;

    private readonly Dictionary<long, int> _places = [];
    private readonly List<byte[]> _batches = [];
    private readonly List<Node> _loose = [];
    private readonly ByteWriter _writer = new();
    private Node[] _decoded = [];
    private int _decodedBatch = -1;

    public int Count => _places.Count;

    public IEnumerable<long> Keys => _places.Keys;

    public IEnumerable<Node> Values => _places.Values.Select(At);

    public Node this[long key] => At(_places[key]);

    /// <summary>It takes the place of any node with its id.</summary>
    public void Put(Node node)
    {
        _places[node.Id] = (_batches.Count * NodesInBatch) + _loose.Count;
        _loose.Add(node);
        if (_loose.Count < NodesInBatch) { return; }

        _writer.Truncate(0);
        NodeColumns.Write(_writer, CollectionsMarshal.AsSpan(_loose));
        _batches.Add(_writer.Written.ToArray());
        _loose.Clear();
    }

    public bool ContainsKey(long key) => _places.ContainsKey(key);

    public bool TryGetValue(long key, [MaybeNullWhen(false)] out Node value)
    {
        value = _places.TryGetValue(key, out int place) ? At(place) : null;
        return value is not null;
    }

    public IEnumerator<KeyValuePair<long, Node>> GetEnumerator() =>
        Values.Select(node => KeyValuePair.Create(node.Id, node)).GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    private Node At(int place)
    {
        (int batch, int index) = Math.DivRem(place, NodesInBatch);
        if (batch == _batches.Count) { return _loose[index]; }

        if (batch != _decodedBatch)
        {
            var reader = new ByteReader(_batches[batch]);
            _decoded = NodeColumns.Read(ref reader);
            _decodedBatch = batch;
        }

        return _decoded[index];
    }
}
