using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>Says that a replica's addresses below <paramref name="Until"/> mean what they do in another store. Its own lie above.</summary>
internal sealed record Lineage(Guid OriginId, Watermark Until)
{
    public static Lineage Decode(ByteReader reader) => new(new Guid(reader.Raw(16), bigEndian: true), Head.ReadWatermark(ref reader));

    public void Encode(ByteWriter writer)
    {
        writer.Raw(OriginId.ToByteArray(bigEndian: true));
        Head.WriteWatermark(writer, Until);
    }
}
