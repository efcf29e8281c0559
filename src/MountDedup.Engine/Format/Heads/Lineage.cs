using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>Says that a replica's addresses below <paramref name="Until"/> mean what they do in another store. Its own lie above.</summary>
internal sealed record Lineage(Guid OriginId, Watermark Until)
{
    /// <summary>Null until a copy has finished, and in a replica of release 0.1.0.</summary>
    public CopyLedger? Ledger { get; init; }

    public static Lineage Decode(ByteReader reader)
    {
        var lineage = new Lineage(new Guid(reader.Raw(16), bigEndian: true), Head.ReadWatermark(ref reader));
        return reader.AtEnd ? lineage : lineage with { Ledger = CopyLedger.Decode(reader) };
    }

    public void Encode(ByteWriter writer)
    {
        writer.Raw(OriginId.ToByteArray(bigEndian: true));
        Head.WriteWatermark(writer, Until);
        Ledger?.Encode(writer);
    }
}
