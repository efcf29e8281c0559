using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;

namespace MountDedup.Engine.Writing.Index;

/// <summary>An index object whose segments have numbers in this process. Nothing of it is read until one of them is wanted.</summary>
internal sealed class KnownFile(IndexOutline outline, int firstNumber)
{
    public ListedObject Listed => outline.Listed;

    public int SegmentCount => outline.SegmentCount;

    public int FirstNumber => firstNumber;

    public IndexFile? Opened { get; set; }

    /// <summary>Whether the table in memory has been given at least its stored hooks, and has had no reason to drop them.</summary>
    public bool HasHooksInMemory { get; set; }

    /// <summary>Null if it has no such segment, which is so when the outline is of an object that once had the same name.</summary>
    public IndexSegment? Read(ObjectReader records, int number)
    {
        IndexFile file = Opened ??= IndexFile.Open(records, Listed);
        return number - firstNumber < file.SegmentCount ? file.Read(records, number - firstNumber, firstNumber) : null;
    }
}
