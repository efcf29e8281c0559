using System.Buffers.Binary;
using System.Security.Cryptography;
using MountDedup.Storage;

namespace MountDedup.Engine.Format;

/// <summary>What never changes in a store. <paramref name="Secret"/> keys its fingerprints and its chunk boundaries.</summary>
internal sealed record StoreConfig(Guid Id, byte[] Secret, int MinChunkBytes, int AverageChunkBytes, int MaxChunkBytes)
{
    public const int Format = 1, SecretBytes = 32, ChunkLimitBytes = 64 << 10;
    private const int IdTag = 2, SecretTag = 4, ChunkingTag = 6, MaxRecordBytes = 64 << 10;

    private static readonly string[] Names = ["config", "config" + ListedObject.CopySuffix];

    // The config holds the store's seed, so its own checksum cannot depend on it.
    private static readonly RecordFrame Unseeded = new(0);

    private static ReadOnlySpan<byte> Magic => "MountDedup"u8;

    public RecordFrame NewFrame() => new(BinaryPrimitives.ReadInt64LittleEndian(Id.ToByteArray(bigEndian: true)));

    public static StoreConfig CreateRandom() =>
        new(Guid.NewGuid(), RandomNumberGenerator.GetBytes(SecretBytes), 2 << 10, 8 << 10, 64 << 10);

    /// <summary>Null if the place holds no config at all.</summary>
    public static StoreConfig? TryLoad(IObjectStore objects)
    {
        IOException? failure = null;
        foreach (string name in Names)
        {
            try
            {
                if (TryRead(objects, name) is { } bytes) { return Decode(bytes); }
            }
            catch (DamagedDataException error)
            {
                failure ??= new DamagedDataException(
                    $"'{objects.Location}' is not a MountDedup store, or both copies of its config are damaged. Check the path.", error);
            }
            catch (ObjectStoreException error)
            {
                failure ??= error;
            }
        }
        return failure is null ? null : throw failure;
    }

    public static bool IsReachable(IObjectStore objects) => Names.Any(name =>
    {
        try { return TryRead(objects, name) is not null; }
        catch (ObjectStoreException) { return false; }
    });

    /// <summary>The names of the copies that are missing or damaged.</summary>
    public string[] FindUnsound(IObjectStore objects) => [.. Names.Where(name =>
    {
        try { return TryRead(objects, name) is not { } bytes || Decode(bytes).Id != Id; }
        catch (Exception error) when (error is DamagedDataException or ObjectStoreException) { return true; }
    })];

    /// <summary>Writes whichever copy is missing or damaged. Only a new store may lack both.</summary>
    public void Save(IObjectStore objects)
    {
        string[] unsound = FindUnsound(objects);
        foreach (string name in unsound)
        {
            if (unsound.Length < Names.Length) { objects.Delete(name); }
            objects.Create(name, Encode());
        }
    }

    public byte[] Encode(int format = Format)
    {
        var writer = new ByteWriter();
        Unseeded.Write(writer, RecordKind.Config, payload =>
        {
            payload.Raw(Magic);
            payload.Number(format);
            payload.Field(IdTag, field => field.Raw(Id.ToByteArray(bigEndian: true)));
            payload.Field(SecretTag, field => field.Raw(Secret));
            payload.Field(ChunkingTag, field =>
            {
                field.Number(MinChunkBytes);
                field.Number(AverageChunkBytes);
                field.Number(MaxChunkBytes);
            });
        });
        return writer.Written.ToArray();
    }

    public static StoreConfig Decode(ReadOnlySpan<byte> record)
    {
        ByteReader reader = Unseeded.Open(record, RecordKind.Config);
        ByteReader.Require(reader.Raw(Magic.Length).SequenceEqual(Magic), "it is not a config");
        int format = reader.Int();
        if (format != Format) { throw new NewerFormatException($"format {format}"); }
        var config = new StoreConfig(Guid.Empty, [], 0, 0, 0);
        while (reader.TryField(out int tag, out ByteReader field))
        {
            switch (tag)
            {
                case IdTag: config = config with { Id = new Guid(field.Raw(16), bigEndian: true) }; break;
                case SecretTag: config = config with { Secret = field.Raw(SecretBytes).ToArray() }; break;
                case ChunkingTag:
                    config = config with { MinChunkBytes = field.Int(), AverageChunkBytes = field.Int(), MaxChunkBytes = field.Int() };
                    break;
                default: ByteReader.SkipUnknownField(tag, "config"); break;
            }
        }
        ByteReader.Require(
            config is { Secret.Length: SecretBytes, MinChunkBytes: >= 64, MaxChunkBytes: <= ChunkLimitBytes } &&
            config.MinChunkBytes < config.AverageChunkBytes && config.AverageChunkBytes < config.MaxChunkBytes,
            "its parameters are impossible");
        return config;
    }

    private static byte[]? TryRead(IObjectStore objects, string name)
    {
        try
        {
            byte[] bytes = new byte[Math.Min(objects.SizeOf(name), MaxRecordBytes)];
            objects.Read(name, 0, bytes);
            return bytes;
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound)
        {
            return null;
        }
    }
}
