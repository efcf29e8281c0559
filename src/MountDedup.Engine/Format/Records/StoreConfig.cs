using System.Buffers.Binary;
using System.Security.Cryptography;
using MountDedup.Engine.Basics;
using MountDedup.Storage;

namespace MountDedup.Engine.Format.Records;

/// <summary>What never changes in a store. <paramref name="Secret"/> keys its fingerprints and its chunk boundaries.</summary>
internal sealed record StoreConfig(Guid Id, byte[] Secret, int MinChunkBytes, int AverageChunkBytes, int MaxChunkBytes)
{
    public const int Format = 1, SecretBytes = 32, ChunkLimitBytes = 64 << 10;
    private const int IdTag = 2, SecretTag = 4, ChunkingTag = 6, EncryptionTag = 8, SealedSecretTag = 9;
    private const int Aes256Gcm = 1, MaxRecordBytes = 64 << 10;

    private static readonly string[] Names = ObjectStores.ConfigNames;

    public static string SpareName { get; } = Spare.Of(Names[0]);

    private static ReadOnlySpan<byte> Magic => "MountDedup"u8;

    /// <summary>Until it is unlocked, such a config has no secret and no master key.</summary>
    public bool IsEncrypted { get; init; }

    public byte[]? MasterKey { get; private init; }

    /// <summary>What a later release added, still encoded. The keys depend on it too.</summary>
    public byte[] UnknownFields { get; init; } = [];

    /// <summary>Whether it is a replica, or a replica of one, whose key owes nothing to that of the store it has its secret from.</summary>
    public bool HasOwnKey => SealedSecret.Length > 0;

    private byte[] SealedSecret { get; init; } = [];

    public static StoreConfig CreateRandom(bool encrypted = false)
    {
        var config = new StoreConfig(Guid.NewGuid(), RandomNumberGenerator.GetBytes(SecretBytes), 2 << 10, 8 << 10, 64 << 10);
        return encrypted ? config.Unlock(RandomNumberGenerator.GetBytes(RecordCipher.KeyBytes)) : config;
    }

    public StoreConfig Unlock(byte[] masterKey) =>
        this with { IsEncrypted = true, MasterKey = masterKey, Secret = SecretUnder(masterKey) };

    /// <summary>
    /// A replica needs its origin's secret, to share its index. That opens nothing, so with a key of its own, one who has the origin's
    /// can neither read the replica nor forge a record in it.
    /// </summary>
    public StoreConfig ForReplica(bool withOwnKey)
    {
        StoreConfig replica = this with { Id = Guid.NewGuid() };
        if (!withOwnKey) { return replica; }

        byte[] masterKey = RandomNumberGenerator.GetBytes(RecordCipher.KeyBytes);
        byte[] sealedSecret = [.. Secret, .. new byte[RecordCipher.OverheadBytes]];
        CipherOfSecret(masterKey).Seal(sealedSecret, []);
        return (replica with { SealedSecret = sealedSecret }).Unlock(masterKey);
    }

    /// <summary>Whether one master key opens both, provided that they are related at all. Neither need be unlocked.</summary>
    public bool SharesKeyWith(StoreConfig other) =>
        IsEncrypted && other.IsEncrypted && SealedSecret.AsSpan().SequenceEqual(other.SealedSecret);

    /// <summary>The key depends on all of the config, so a changed config opens nothing, and no record serves in another store.</summary>
    public RecordFrame NewFrame()
    {
        Invariant.Holds(Secret.Length > 0, "a config is unlocked before it is used");
        return new(BinaryPrimitives.ReadInt64LittleEndian(Id.ToByteArray(bigEndian: true)),
            KeyFor("records"u8) is { } key ? new(key) : null);
    }

    /// <summary>Null if the store is not encrypted.</summary>
    public byte[]? KeyFor(ReadOnlySpan<byte> purpose) =>
        MasterKey is null ? null : RecordCipher.Derive(MasterKey, [.. purpose, .. Encode()]);

    /// <summary>Null if the place holds no config at all.</summary>
    public static StoreConfig? TryLoad(IObjectStore objects)
    {
        IOException? failure = null;
        foreach (string name in Names.Append(SpareName))
        {
            try
            {
                if (TryRead(objects, name) is { } bytes) { return Decode(bytes); }
            }
            catch (DamagedDataException error)
            {
                failure ??= new DamagedDataException(
                    $"'{objects.Location}' is not a MountDedup store, or all copies of its config are damaged. Check the path.", error);
            }
            catch (ObjectStoreException error) when (error.Fault != StorageFault.Unavailable)
            {
                failure ??= error;
            }
        }
        return failure is null ? null : throw failure;
    }

    public static bool IsReachable(IObjectStore objects) => Names.Append(SpareName).Any(name =>
    {
        try { return TryRead(objects, name) is not null; }
        catch (ObjectStoreException) { return false; }
    });

    /// <summary>The names of the copies that are missing or damaged.</summary>
    public string[] FindUnsound(IObjectStore objects)
    {
        bool[] isSound = new bool[Names.Length];
        objects.ForEach(Enumerable.Range(0, Names.Length), i => isSound[i] = IsSoundAt(objects, Names[i]));
        return [.. Names.Where((_, i) => !isSound[i])];
    }

    public bool IsSoundAt(IObjectStore objects, string name)
    {
        try { return TryRead(objects, name) is { } bytes && Decode(bytes).Id == Id; }
        catch (Exception error) when (error is DamagedDataException or ObjectStoreException { Fault: not StorageFault.Unavailable })
        {
            return false;
        }
    }

    /// <summary>Writes whichever copy of the config or of a key is missing or damaged. Only a new store may lack all.</summary>
    public void Save(IObjectStore objects)
    {
        string[] unsound = FindUnsound(objects);
        bool isThisStore = unsound.Length < Names.Length || IsSoundAt(objects, SpareName);
        foreach (string name in unsound)
        {
            if (isThisStore) { objects.Delete(name); }
            objects.Create(name, Encode());
        }
        if (IsEncrypted) { new KeyFiles(objects).RestoreTwins(); }
    }

    public byte[] Encode(int format = Format)
    {
        var writer = new ByteWriter();
        RecordFrame.Unseeded.Write(writer, RecordKind.Config, payload =>
        {
            payload.Raw(Magic);
            payload.Number(format);
            payload.Field(IdTag, field => field.Raw(Id.ToByteArray(bigEndian: true)));
            if (IsEncrypted) { payload.Field(EncryptionTag, field => field.Number(Aes256Gcm)); }
            else { payload.Field(SecretTag, field => field.Raw(Secret)); }
            payload.Field(ChunkingTag, field =>
            {
                field.Number(MinChunkBytes);
                field.Number(AverageChunkBytes);
                field.Number(MaxChunkBytes);
            });
            if (HasOwnKey) { payload.Field(SealedSecretTag, field => field.Raw(SealedSecret)); }
            payload.Raw(UnknownFields);
        });
        return writer.Written.ToArray();
    }

    public static StoreConfig Decode(ReadOnlySpan<byte> record)
    {
        ByteReader reader = RecordFrame.Unseeded.Open(record, RecordKind.Config);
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
                case EncryptionTag:
                    config = field.Int() == Aes256Gcm
                        ? config with { IsEncrypted = true }
                        : throw new NewerFormatException("another cipher");
                    break;
                case SealedSecretTag:
                    config = config with { SealedSecret = field.Raw(SecretBytes + RecordCipher.OverheadBytes).ToArray() };
                    break;
                case ChunkingTag:
                    config = config with { MinChunkBytes = field.Int(), AverageChunkBytes = field.Int(), MaxChunkBytes = field.Int() };
                    break;
                default:
                    byte[] unknown = ByteReader.KeepUnknownField(tag, field, "config");
                    config = config with { UnknownFields = [.. config.UnknownFields, .. unknown] };
                    break;
            }
        }
        ByteReader.Require(
            config.Secret.Length == (config.IsEncrypted ? 0 : SecretBytes) &&
                config is { MinChunkBytes: >= 64, MaxChunkBytes: <= ChunkLimitBytes } &&
            config.MinChunkBytes < config.AverageChunkBytes && config.AverageChunkBytes < config.MaxChunkBytes,
            "its parameters are impossible");
        return config;
    }

    private static RecordCipher CipherOfSecret(byte[] masterKey) => new(RecordCipher.Derive(masterKey, "sealed secret"u8));

    private byte[] SecretUnder(byte[] masterKey)
    {
        if (!HasOwnKey) { return RecordCipher.Derive(masterKey, "secret"u8); }

        byte[] secret = new byte[SecretBytes];
        ByteReader.Require(CipherOfSecret(masterKey).TryOpen(SealedSecret, [], secret), "The store's key does not belong to its config.");
        return secret;
    }

    private static byte[]? TryRead(IObjectStore objects, string name)
    {
        try
        {
            return objects.ReadAll(name, MaxRecordBytes);
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound)
        {
            return null;
        }
    }
}
