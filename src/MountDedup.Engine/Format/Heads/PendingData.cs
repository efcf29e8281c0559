using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>What an unfinished backup of one source had stored by some time.</summary>
internal sealed record PendingPart(IntervalSet Addresses, DateTimeOffset Since, byte[] Source)
{
    public static PendingPart Decode(ByteReader reader) =>
        new(IntervalSet.Of(reader.Ranges()), VersionInfo.ReadTime(ref reader), reader.Rest.ToArray());

    public void Encode(ByteWriter writer)
    {
        writer.Ranges([.. Addresses.Extents]);
        VersionInfo.WriteTime(writer, Since);
        writer.Raw(Source);
    }
}

/// <summary>
/// What unfinished backups have stored. No tree uses it, but it is kept for a while, so that the next run need not store it again.
/// </summary>
internal sealed record PendingData(IReadOnlyList<PendingPart> Parts)
{
    private static readonly TimeSpan Lifetime = TimeSpan.FromHours(24);

    public static PendingData None { get; } = new([]);

    public bool IsEmpty => Parts.Count == 0;

    public IntervalSet KeptAt(DateTimeOffset now) => AddressesOf(CurrentAt(now));

    /// <summary>Adds what a backup of some sources has stored so far.</summary>
    public PendingData With(IReadOnlyList<byte[]> sources, IntervalSet stored, DateTimeOffset now)
    {
        List<PendingPart> parts = [.. Without(sources, now).Parts];
        IntervalSet earlier = AddressesOf(CurrentAt(now).Except(parts));
        parts.AddRange(sources.Select(source => new PendingPart(earlier.Union(stored), now, source)));
        return new(parts);
    }

    /// <summary>What other sources still wait for.</summary>
    public PendingData Without(IReadOnlyList<byte[]> sources, DateTimeOffset now) =>
        new([.. CurrentAt(now).Where(part => !sources.Contains(part.Source, ByteOrder.Instance))]);

    private static IntervalSet AddressesOf(IEnumerable<PendingPart> parts) =>
        IntervalSet.Of(parts.SelectMany(part => part.Addresses.Extents));

    private IEnumerable<PendingPart> CurrentAt(DateTimeOffset now) => Parts.Where(part => (now - part.Since).Duration() < Lifetime);
}
