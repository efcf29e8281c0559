using System.Buffers;
using System.Text;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Host.Windows;

/// <summary>
/// Finds the names in a folder that differ from a given one by case alone. A folder is sorted by bytes, so it tries each letter's cases
/// in that order and drops every start that no name has. That takes a few seeks and no memory, however large the folder.
/// <paramref name="firstAfter"/> gives the folder's first name above some bytes, or null.
/// </summary>
internal sealed class Spellings(Func<byte[], byte[]?> firstAfter)
{
    // Windows folds only the characters of the basic plane, each to one other.
    private static readonly ILookup<char, byte[]> CasesOf = Enumerable.Range(0, char.MaxValue + 1).Select(code => (char)code)
        .Where(each => char.ToUpperInvariant(each) != each).SelectMany(each => new[] { each, char.ToUpperInvariant(each) })
        .Distinct().Order().ToLookup(char.ToUpperInvariant, each => Encoding.UTF8.GetBytes([each]));

    private static readonly byte[] HighestEnding = [.. Enumerable.Repeat(byte.MaxValue, Names.MaxBytes)];

    private readonly List<byte[]> _found = [];

    // No name lies between the last start that was tried and this one. Null if none follows at all.
    private byte[]? _next = [];

    /// <summary>At most <paramref name="limit"/> of them, in the folder's order. The name itself counts.</summary>
    public List<byte[]> Of(byte[] name, int limit = int.MaxValue)
    {
        _next = [];
        _found.Clear();
        if (name.Length > 0) { Search([], name, limit); }
        return [.. _found];
    }

    public bool HasTwin(byte[] name) => Of(name, limit: 2).Count > 1;

    private void Search(byte[] start, ReadOnlySpan<byte> rest, int limit)
    {
        if (rest.IsEmpty)
        {
            if (_next.AsSpan().SequenceEqual(start)) { _found.Add(start); }
            return;
        }
        bool isText = Rune.DecodeFromUtf8(rest, out Rune rune, out int length) == OperationStatus.Done && rune.IsBmp;
        IEnumerable<byte[]> cases = isText ? CasesOf[char.ToUpperInvariant((char)rune.Value)] : [];
        foreach (byte[] letter in cases.DefaultIfEmpty(rest[..length].ToArray()))
        {
            byte[] longer = [.. start, .. letter];
            if (_next is null || _found.Count >= limit) { return; }
            if (_next.AsSpan().SequenceCompareTo(longer) < 0)
            {
                _next = firstAfter([.. longer[..^1], (byte)(longer[^1] - 1), .. HighestEnding]);
            }
            if (_next.AsSpan().StartsWith(longer)) { Search(longer, rest[length..], limit); }
        }
    }
}
