using System.IO.Hashing;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Catalog;

/// <summary>
/// The versions that the catalog has taken in, each as a difference from the one before. Some may have been forgotten since.
/// A turn of any other version does not count.
/// </summary>
internal sealed class Coverage
{
    // Forgotten versions leave turns behind, so the catalog starts again once they are most of it.
    private const int ForgottenSlack = 64;

    // No folder's key: those are hashes. Change it with the layout of any record.
    private static readonly UInt128 Key = 1;

    private readonly SortedList<int, ulong> _marks = [];
    private int _highestEver;

    /// <summary>Zero if there is none.</summary>
    public int Last => _marks.Count == 0 ? 0 : _marks.Keys[^1];

    /// <summary>What still holds for a state, ending in one of its versions. If nothing does, it clears the shelf.</summary>
    public static Coverage Load(IShelf shelf, byte[]? record, StoreState state)
    {
        var coverage = new Coverage();
        if (record is not null)
        {
            var reader = new ByteReader(record);
            for (coverage._highestEver = reader.Int(); !reader.AtEnd;) { coverage._marks[reader.Int()] = reader.Fixed64(); }
        }
        // The next difference needs a tree to start from.
        while (coverage.Last > 0 && !state.Versions.ContainsKey(coverage.Last)) { coverage._marks.RemoveAt(coverage._marks.Count - 1); }
        // A version differs after erase, and in a store that was rolled back.
        bool holds = coverage.Last > 0 && coverage._marks.Count <= (2 * state.Versions.Count) + ForgottenSlack && state.Versions.Values
            .TakeWhile(version => version.Number <= coverage._highestEver)
            .All(version => coverage._marks.TryGetValue(version.Number, out ulong mark) && mark == MarkOf(version));
        if (holds) { return coverage; }
        shelf.Clear();
        return new();
    }

    public static byte[]? RecordOn(IShelf shelf) => shelf.Get(Key);

    public bool Has(int number) => _marks.ContainsKey(number);

    public void Add(VersionInfo version) => (_marks[version.Number], _highestEver) = (MarkOf(version), version.Number);

    public void Save(IShelf shelf)
    {
        var writer = new ByteWriter();
        writer.Number(_highestEver);
        foreach ((int number, ulong mark) in _marks)
        {
            writer.Number(number);
            writer.Fixed64(mark);
        }
        shelf.Put(Key, writer.Written.ToArray());
    }

    private static ulong MarkOf(VersionInfo version)
    {
        var writer = new ByteWriter();
        VersionInfo.WriteTime(writer, version.Time);
        version.Root.Encode(writer);
        return XxHash3.HashToUInt64(writer.Written);
    }
}
