using System.Text;
using MountDedup.Engine.Addresses;
using MountDedup.Engine.Format;

namespace MountDedup.Engine.Versions;

/// <summary>
/// Says that <c>backup</c> fills a name in staging from <paramref name="Origin"/>, a host and a path. <paramref name="FileId"/> tells
/// whether the name still leads to what it put there.
/// </summary>
internal sealed record BackupSource(byte[] Name, string Origin, long FileId, DateTimeOffset LastSuccess)
{
    public string Key => Convert.ToHexString(Name);

    public void Encode(ByteWriter writer)
    {
        writer.Bytes(Name);
        writer.Bytes(Encoding.UTF8.GetBytes(Origin));
        writer.Number(FileId);
        VersionInfo.WriteTime(writer, LastSuccess);
    }

    public static BackupSource Decode(ByteReader reader) =>
        new(reader.Bytes().ToArray(), Encoding.UTF8.GetString(reader.Bytes()), reader.Number(), VersionInfo.ReadTime(ref reader));
}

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
