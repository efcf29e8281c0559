using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Writing.Lifetimes;

/// <summary>
/// A version's live set, as a difference from that of the version before (zero if none): how the count of uses of each
/// address changed, which addresses came into use, and which are no longer used at all.
/// </summary>
internal sealed record LiveStep(int Previous, int Number, IntervalMap CountChange, IntervalSet Added, IntervalSet Dropped)
{
    /// <summary>The steps of the versions that remain: that of a forgotten version is folded into the next.</summary>
    public static List<LiveStep> Without(IEnumerable<LiveStep> steps, IReadOnlySet<int> forgotten)
    {
        var kept = new List<LiveStep>();
        LiveStep? carried = null;
        foreach (LiveStep step in steps)
        {
            carried = carried?.Then(step) ?? step;
            if (forgotten.Contains(step.Number)) { continue; }
            kept.Add(carried);
            carried = null;
        }
        return kept;
    }

    public static void Encode(ByteWriter record, IReadOnlyCollection<LiveStep> steps) => record.Compressed(writer =>
    {
        writer.Number(steps.Count);
        foreach (LiveStep step in steps)
        {
            writer.Number(step.Previous);
            writer.Number(step.Number);
            (Extent Extent, long Value)[] runs = [.. step.CountChange.Runs];
            writer.Ranges([.. runs.Select(run => run.Extent)]);
            foreach ((_, long change) in runs) { writer.Signed(change); }
            writer.Ranges([.. step.Added.Extents]);
            writer.Ranges([.. step.Dropped.Extents]);
        }
    });

    public static List<LiveStep> Decode(ByteReader record)
    {
        ByteReader reader = record.Decompressed();
        var steps = new List<LiveStep>();
        for (int count = reader.Count(); count > 0; count--)
        {
            int previous = reader.Int(VersionInfo.MaxNumber);
            int number = reader.Int(VersionInfo.MaxNumber);
            var runs = new List<(Extent, long)>();
            foreach (Extent extent in reader.Ranges()) { runs.Add((extent, reader.Signed())); }
            steps.Add(new(previous, number, IntervalMap.Sum(runs), IntervalSet.Of(reader.Ranges()), IntervalSet.Of(reader.Ranges())));
        }
        return steps;
    }

    private LiveStep Then(LiveStep next) => new(
        Previous,
        next.Number,
        CountChange.Plus(next.CountChange),
        Added.Except(next.Dropped).Union(next.Added.Except(Dropped)),
        Dropped.Except(next.Added).Union(next.Dropped.Except(Added)));
}
