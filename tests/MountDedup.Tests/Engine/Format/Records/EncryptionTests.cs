using System.Buffers.Binary;
using System.IO.Hashing;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Storage;

namespace MountDedup.Tests.Engine.Format.Records;

public sealed class EncryptionTests
{
    private readonly MemoryObjectStore _objects = TestDrive.NewStore(TestDrive.EncryptedConfig);
    private readonly byte[] _content = Seeded.Bytes(1, 1_500_000);

    public EncryptionTests()
    {
        using var drive = new TestDrive(_objects);
        drive.Put("staging/f", _content);
        drive.Commit();
        drive.Arrange(MountDedup.Engine.Writing.Arranging.ArrangeMode.Lazy);
    }

    /// <summary>The value is what the reference implementation's <c>argon2</c> prints.</summary>
    [Fact]
    public void Passwords_are_stretched_by_argon2id() => Assert.Equal(
        "09906579cf7efc4c5bc76fe121d2a4055697c67b418f20f2e6bb69bc58ba829a",
            Convert.ToHexStringLower(new WrappedKey(new(256, 3, 4), [.. "0123456789abcdef"u8], []).Stretch([.. "password"u8])));

    [Fact]
    public void The_same_bytes_are_never_sealed_alike()
    {
        var cipher = new RecordCipher(new byte[RecordCipher.KeyBytes]);
        byte[] first = new byte[100], second = new byte[100];
        cipher.Seal(first, []);
        cipher.Seal(second, []);
        Assert.NotEqual(first[..16], second[..16]);
    }

    [Fact]
    public void A_change_to_any_record_is_refused_even_with_its_checksum_made_right()
    {
        long seed = BinaryPrimitives.ReadInt64LittleEndian(TestDrive.Config.Id.ToByteArray(bigEndian: true));
        foreach (string name in _objects.Names.Where(name => name.Contains('/') && !name.StartsWith("keys", StringComparison.Ordinal)))
        {
            for (int at = 0, end; at + RecordFrame.OverheadBytes < _objects[name].Length; at = end + sizeof(ulong))
            {
                MemoryObjectStore forged = _objects.Copy();
                byte[] bytes = forged[name] = [.. _objects[name]];
                end = at + RecordFrame.HeaderBytes + BinaryPrimitives.ReadInt32LittleEndian(bytes.AsSpan(at + RecordFrame.LengthOffset));
                bytes[(at + end) / 2] ^= 1;
                BinaryPrimitives.WriteUInt64LittleEndian(bytes.AsSpan(end), XxHash3.HashToUInt64(bytes.AsSpan(at..end), seed));
                AssertRefused(forged, name);
            }
        }
    }

    [Fact]
    public void No_object_passes_for_another()
    {
        string[] names = [.. _objects.Names.Where(name => name.Contains('/') && !name.StartsWith("keys", StringComparison.Ordinal))];
        foreach ((string name, string other) in names.SelectMany(name => names.Select(other => (name, other))))
        {
            if (_objects[name].AsSpan().SequenceEqual(_objects[other])) { continue; }
            MemoryObjectStore forged = _objects.Copy();
            forged[name] = _objects[other];
            AssertRefused(forged, $"{other} as {name}");
        }
    }

    [Fact]
    public void A_record_opens_only_in_its_own_place_and_under_its_own_config()
    {
        (StoreConfig config, var record) = (TestDrive.EncryptedConfig, new ByteWriter());
        config.NewFrame().Write(record, RecordKind.MapPage, payload => payload.Byte(7), within: new(5));
        Assert.Equal(7, config.NewFrame().Open(record.Written, RecordKind.MapPage, new(new(5), 0)).Byte());
        Assert.All<(StoreConfig Config, RecordPlace Place)>(
            [(config, new(new(6), 0)), (config, new(new(5), 1)), (config with { MinChunkBytes = 64 }, new(new(5), 0))],
            wrong => Assert.Throws<DamagedDataException>(() =>
                wrong.Config.NewFrame().Open(record.Written, RecordKind.MapPage, wrong.Place)));
    }

    [Fact]
    public void Some_password_works_wherever_a_change_of_it_is_cut_short()
    {
        var watched = new WatchedObjectStore(_objects)
        {
            Watcher = _ => Assert.Contains(["password", "new"], password =>
                Record.Exception(() => new KeyFiles(_objects).Unlock(System.Text.Encoding.UTF8.GetBytes(password))) is null),
        };
        new KeyFiles(watched).SetPassword(TestDrive.EncryptedConfig.MasterKey!, [.. "new"u8], new(8, 1, 1));
        Assert.Equal(TestDrive.EncryptedConfig.MasterKey, new KeyFiles(_objects).Unlock([.. "new"u8]));
        var refusal = Assert.Throws<StoreException>(() => new KeyFiles(_objects).Unlock([.. "password"u8]));
        Assert.Contains("password is wrong", refusal.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("caf\u00e9 \ud55c", "cafe\u0301 \u1112\u1161\u11ab")]
    [InlineData("cafe\u0301 \u1112\u1161\u11ab", "caf\u00e9 \ud55c")]
    [InlineData("\u00e9e\u0301", "\u00e9e\u0301")]
    public void A_key_that_was_wrapped_as_its_password_was_typed_opens_with_either_form(string wrappedUnder, string typed)
    {
        byte[] masterKey = TestDrive.EncryptedConfig.MasterKey!;
        var key = WrappedKey.Wrap(masterKey, System.Text.Encoding.UTF8.GetBytes(wrappedUnder), new(8, 1, 1));
        _objects.Create("keys/0123456789abcdef", key.Encode());

        byte[] unlocked = new KeyFiles(_objects).Unlock(System.Text.Encoding.UTF8.GetBytes(typed));

        Assert.Equal(masterKey, unlocked);
    }

    [Fact]
    public void An_old_key_that_cannot_be_deleted_is_named()
    {
        string old = _objects.List("keys").Order().First();
        var watched = new WatchedObjectStore(_objects)
        {
            Watcher = happened =>
            {
                if (happened.Operation == StoreOperation.Delete && happened.Name == old) { throw WatchedObjectStore.Failure(); }
            },
        };

        var error = Assert.Throws<ObjectStoreException>(() =>
            new KeyFiles(watched).SetPassword(TestDrive.EncryptedConfig.MasterKey!, [.. "new"u8], new(8, 1, 1)));

        Assert.Contains("so does the old one", error.Message, StringComparison.Ordinal);
    }

    private void AssertRefused(MemoryObjectStore forged, string what)
    {
        using var reader = new TestDrive(forged, readOnly: true);
        Assert.False(new Verifier(reader.Store, quick: false).Run().IsSound, what);
        try { Assert.True(reader.Read("versions/1/f").AsSpan().SequenceEqual(_content), what); }
        catch (DamagedDataException) { /* Right bytes or an error. */ }
    }
}
