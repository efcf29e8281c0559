using MountDedup.Engine.Addresses;
using MountDedup.Engine.Format;

namespace MountDedup.Engine.Versions;

/// <summary>
/// What unfinished backups have stored. No tree uses it, but it is kept for a while, so that the next run need not store it again.
/// </summary>
internal sealed record PendingData(IntervalSet Addresses, DateTimeOffset Since)
{
    private static readonly TimeSpan Lifetime = TimeSpan.FromHours(24);

    public static PendingData None { get; } = new(IntervalSet.Empty, DateTimeOffset.UnixEpoch);

    public IntervalSet KeptAt(DateTimeOffset now) => (now - Since).Duration() < Lifetime ? Addresses : IntervalSet.Empty;

    public void Encode(ByteWriter writer)
    {
        writer.Ranges([.. Addresses.Extents]);
        VersionInfo.WriteTime(writer, Since);
    }

    public static PendingData Decode(ByteReader reader) => new(IntervalSet.Of(reader.Ranges()), VersionInfo.ReadTime(ref reader));
}
