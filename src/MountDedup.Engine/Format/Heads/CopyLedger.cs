using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>What a replica remembers of the last copy into it.</summary>
/// <param name="Offered">The versions that the origin had. Those of them that the replica lacks, it has forgotten.</param>
/// <param name="OriginErasures">The origin's <see cref="EventCounts.Erasures"/>.</param>
/// <param name="HoldingErased">The replica's versions that hold, or may hold, what the origin has erased.</param>
internal sealed record CopyLedger(int[] Offered, int OriginErasures, int[] HoldingErased)
{
    public static CopyLedger Decode(ByteReader reader) => new(ReadNumbers(ref reader), reader.Int(), ReadNumbers(ref reader));

    public void Encode(ByteWriter writer)
    {
        WriteNumbers(writer, Offered);
        writer.Number(OriginErasures);
        WriteNumbers(writer, HoldingErased);
    }

    public bool SameAs(CopyLedger? other) => OriginErasures == other?.OriginErasures &&
        Offered.SequenceEqual(other.Offered) && HoldingErased.SequenceEqual(other.HoldingErased);

    private static void WriteNumbers(ByteWriter writer, int[] numbers) =>
        writer.Ranges([.. IntervalSet.Of(numbers.Select(number => new Extent(number, 1))).Extents]);

    private static int[] ReadNumbers(ref ByteReader reader)
    {
        Extent[] runs = reader.Ranges();
        ByteReader.Require(runs.All(run => run.End <= VersionInfo.MaxNumber + 1), "a version's number is impossible");
        return [.. runs.SelectMany(run => Enumerable.Range((int)run.Start, (int)run.Length))];
    }
}
