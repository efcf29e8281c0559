using System.Globalization;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>What is wrong with one file's content, and the words for it. For one thread at a time.</summary>
internal sealed class FileDamage(DamagedDataException firstCause)
{
    private const int MaxGapsNamed = 5;

    private readonly List<Extent> _gaps = [];

    /// <summary>The range is one of offsets in the file.</summary>
    public void AddGap(Extent gap) => _gaps.AddJoined(gap);

    public DamagedDataException NothingLeft() => Problem("No part of it is left.");

    /// <summary><paramref name="place"/> is the name of the remains, in quotes.</summary>
    public DamagedDataException LeftAs(string place)
    {
        IntervalSet gaps = IntervalSet.Of(_gaps);
        if (gaps.IsEmpty) { return Problem($"What was read is left as {place}. Where it is wrong is not known."); }
        string named = string.Join(", ", gaps.Extents.Take(MaxGapsNamed).Select(gap => $"{Number(gap.Start)} to {Number(gap.End - 1)}"));
        int moreCount = gaps.Extents.Count() - MaxGapsNamed;
        if (moreCount > 0) { named += $" and {Number(moreCount)} more"; }
        return Problem($"What can be read is left as {place}, with zeros in the gaps: bytes {named} ({Number(gaps.TotalBytes)} in all).");
    }

    // Without separators, so that an offset can be given to a tool.
    private static string Number(long value) => value.ToString(CultureInfo.InvariantCulture);

    private DamagedDataException Problem(string outcome) =>
        new($"{firstCause.Message.TrimEnd('.')}. {outcome}", firstCause) { Remedy = firstCause.Remedy };
}
