using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>
/// Says that <c>import</c> made a version. <paramref name="Snapshot"/> is a hash that stands for what it was made of, and
/// <paramref name="Series"/> one for the host and paths of that. It <paramref name="IsPartial"/> if something was left out.
/// </summary>
internal sealed record ImportMark(ulong Snapshot, ulong Series, bool IsPartial)
{
    /// <summary>The <see cref="BackupSource.Origin"/> of a source that no backup has filled yet. None is expected, and any may.</summary>
    public const string Origin = "(an import)";

    public static ImportMark Decode(ByteReader reader) => new(reader.Fixed64(), reader.Fixed64(), reader.Byte() != 0);

    public void Encode(ByteWriter writer)
    {
        writer.Fixed64(Snapshot);
        writer.Fixed64(Series);
        writer.Byte(IsPartial ? (byte)1 : (byte)0);
    }
}
