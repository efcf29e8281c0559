using MountDedup.Engine.Addresses;
using MountDedup.Engine.Format;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Arranging;

/// <summary>
/// A version's live set, as a difference from that of the version before (zero if none): how the count of uses of each
/// address changed, and which addresses are no longer used at all.
/// </summary>
internal sealed record LiveStep(int Previous, int Number, IntervalMap CountChange, IntervalSet Dropped)
{
    public static void Encode(ByteWriter writer, IReadOnlyCollection<LiveStep> steps)
    {
        writer.Number(steps.Count);
        foreach (LiveStep step in steps)
        {
            writer.Number(step.Previous);
            writer.Number(step.Number);
            (Extent Extent, long Value)[] runs = [.. step.CountChange.Runs];
            writer.Ranges([.. runs.Select(run => run.Extent)]);
            foreach ((_, long change) in runs) { writer.Signed(change); }
            writer.Ranges([.. step.Dropped.Extents]);
        }
    }

    public static List<LiveStep> Decode(ByteReader reader)
    {
        var steps = new List<LiveStep>();
        for (int count = reader.Count(); count > 0; count--)
        {
            (int previous, int number) = (reader.Int(VersionInfo.MaxNumber), reader.Int(VersionInfo.MaxNumber));
            var runs = new List<(Extent, long)>();
            foreach (Extent extent in reader.Ranges()) { runs.Add((extent, reader.Signed())); }
            steps.Add(new(previous, number, IntervalMap.Sum(runs), IntervalSet.Of(reader.Ranges())));
        }
        return steps;
    }
}
