using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>Why a backup pinned a version: it removed or rewrote that many of the files that a source has there.</summary>
internal sealed record Alarm(byte[] Source, long TouchedFiles, long Files, DateTimeOffset Time)
{
    public static Alarm Decode(ByteReader reader) =>
        new(reader.Bytes().ToArray(), reader.Number(), reader.Number(), VersionInfo.ReadTime(ref reader));

    public void Encode(ByteWriter writer)
    {
        writer.Bytes(Source);
        writer.Number(TouchedFiles);
        writer.Number(Files);
        VersionInfo.WriteTime(writer, Time);
    }
}
