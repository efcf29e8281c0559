using MountDedup.Engine.Format.Records;
using MountDedup.Storage;

namespace MountDedup.Engine.Format.Heads;

/// <summary>How new data is compressed.</summary>
internal enum CompressionEffort : byte
{
    Default = 0,
    Fast = 1,
    Max = 2,
}

/// <summary>What every writer of a store obeys. A store that has settings also has spares, and release 0.1.0 may only read it.</summary>
internal sealed record StoreSettings(bool Parity)
{
    private const int ParityTag = 1, UpgradeTag = 3, KeepDeletedTag = 5, CompressionTag = 7;

    /// <summary>The last epoch before the store was upgraded. The packs up to it gain parity bit by bit.</summary>
    public int UpgradeEpoch { get; init; }

    /// <summary>How long a store in a folder keeps what is deleted, in whole seconds.</summary>
    public TimeSpan KeepDeleted { get; init; }

    public CompressionEffort Compression { get; init; }

    /// <summary>What a later release has set, still encoded. It is in hex, since settings are compared by value.</summary>
    public string UnknownFields { get; init; } = "";

    /// <summary>A service that stores objects keeps them redundantly by itself, so a store there needs no settings.</summary>
    public static StoreSettings? DefaultFor(IObjectStore objects) => objects.IsRedundant ? null : new(Parity: true);

    public static StoreSettings Decode(ByteReader reader)
    {
        var settings = new StoreSettings(Parity: false);
        List<byte> unknown = [];
        while (reader.TryField(out int tag, out ByteReader field))
        {
            if (tag == ParityTag) { settings = settings with { Parity = true }; }
            else if (tag == UpgradeTag) { settings = settings with { UpgradeEpoch = field.Int() }; }
            else if (tag == KeepDeletedTag) { settings = settings with { KeepDeleted = TimeSpan.FromSeconds(field.Int()) }; }
            else if (tag == CompressionTag) { settings = settings with { Compression = (CompressionEffort)field.Byte() }; }
            else { unknown.AddRange(ByteReader.KeepUnknownField(tag, field, "list of settings")); }
        }
        return settings with { UnknownFields = Convert.ToHexString([.. unknown]) };
    }

    /// <summary>As they are for a store that has had none up to that epoch.</summary>
    public StoreSettings AsUpgradeAfter(int epoch) => this with { UpgradeEpoch = epoch };

    public void Encode(ByteWriter writer)
    {
        if (Parity) { writer.Field(ParityTag, _ => { }); }
        if (UpgradeEpoch > 0) { writer.Field(UpgradeTag, field => field.Number(UpgradeEpoch)); }
        if (KeepDeleted > TimeSpan.Zero) { writer.Field(KeepDeletedTag, field => field.Number((int)KeepDeleted.TotalSeconds)); }

        if (Compression != CompressionEffort.Default) { writer.Field(CompressionTag, field => field.Byte((byte)Compression)); }
        writer.Raw(Convert.FromHexString(UnknownFields));
    }
}
