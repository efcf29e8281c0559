using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Writing.Lifetimes;

/// <summary>
/// A version's live set, as a difference from that of the version before (zero if none): how the count of uses of each address changed.
/// <paramref name="UseChange"/> is 1 for the addresses that came into use, and -1 for those that are no longer used at all.
/// </summary>
internal sealed record LiveStep(int Previous, int Number, IntervalMap CountChange, IntervalMap UseChange)
{
    /// <summary>The addresses that it dropped, each with the number of the version that used it last.</summary>
    public IntervalMap DroppedAfter() => UseChange.Select(change => change < 0 ? Previous : 0);

    /// <summary>The steps of the versions that remain: that of a forgotten version is folded into the next.</summary>
    public static List<LiveStep> Without(IEnumerable<LiveStep> steps, IReadOnlySet<int> forgotten)
    {
        List<LiveStep> kept = [], carried = [];
        foreach (LiveStep step in steps)
        {
            carried.Add(step);
            if (forgotten.Contains(step.Number)) { continue; }
            IntervalMap countChange = IntervalMap.Sum(carried.Select(each => each.CountChange));
            kept.Add(new(carried[0].Previous, step.Number, countChange, IntervalMap.Sum(carried.Select(each => each.UseChange))));
            carried.Clear();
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
            WriteRanges(writer, step.CountChange.Runs);
            foreach ((_, long change) in step.CountChange.Runs) { writer.Signed(change); }
            WriteRanges(writer, step.UseChange.Runs.Where(run => run.Value > 0));
            WriteRanges(writer, step.UseChange.Runs.Where(run => run.Value < 0));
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
            IntervalMap countChange = ReadCountChange(ref reader);
            IntervalMap added = ReadRanges(ref reader, 1);
            IntervalMap dropped = ReadRanges(ref reader, -1);
            steps.Add(new(previous, number, countChange, added.Plus(dropped)));
        }
        return steps;
    }

    // Ranges are written and read one by one, since an array of them takes several times the room of the step.
    private static void WriteRanges(ByteWriter writer, IEnumerable<(Extent Extent, long Value)> runs)
    {
        writer.Number(runs.Count());
        long end = 0;
        foreach ((Extent extent, _) in runs) { writer.NextExtent(extent, ref end); }
    }

    private static IntervalMap ReadRanges(ref ByteReader reader, long value)
    {
        var builder = new IntervalMapBuilder();
        long end = 0;
        for (int count = reader.Count(); count > 0; count--) { builder.AddRun(reader.NextExtent(ref end), value); }
        return builder.Build();
    }

    private static IntervalMap ReadCountChange(ref ByteReader reader)
    {
        int count = reader.Count();
        ByteReader ranges = reader;
        long end = 0;
        for (int i = 0; i < count; i++) { reader.NextExtent(ref end); }

        var builder = new IntervalMapBuilder();
        end = 0;
        for (int i = 0; i < count; i++) { builder.AddRun(ranges.NextExtent(ref end), reader.Signed()); }
        return builder.Build();
    }
}
