using System.Text;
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
