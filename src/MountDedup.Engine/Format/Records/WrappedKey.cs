using System.Security.Cryptography;
using Konscious.Security.Cryptography;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Records;

/// <summary>What a guess at a password costs.</summary>
internal readonly record struct PasswordCost(int MemoryKiB, int Passes, int Lanes)
{
    /// <summary>RFC 9106's second recommendation.</summary>
    public static PasswordCost Default => new(64 << 10, 3, 4);
}

/// <summary>A store's master key, sealed under what Argon2id makes of a password.</summary>
internal sealed record WrappedKey(PasswordCost Cost, byte[] Salt, byte[] Sealed)
{
    public const int MaxRecordBytes = 4096;
    private const int Argon2id13 = 1, SaltBytes = 16, SealedBytes = RecordCipher.KeyBytes + RecordCipher.OverheadBytes;

    // A forged key must not take all memory or time.
    private const int MaxMemoryKiB = 2 << 20, MaxPasses = 64, MaxLanes = 64;

    public static WrappedKey Wrap(byte[] masterKey, byte[] password, PasswordCost cost)
    {
        var key = new WrappedKey(cost, RandomNumberGenerator.GetBytes(SaltBytes), [.. masterKey, .. new byte[RecordCipher.OverheadBytes]]);
        new RecordCipher(key.Stretch(password)).Seal(key.Sealed, []);
        return key;
    }

    public static WrappedKey Decode(ReadOnlySpan<byte> record)
    {
        ByteReader reader = RecordFrame.Unseeded.Open(record, RecordKind.Key);
        if (reader.Int() is var method and not Argon2id13) { throw new NewerFormatException($"password hashing method {method}"); }
        var cost = new PasswordCost(reader.Int(MaxMemoryKiB), reader.Int(MaxPasses), reader.Int(MaxLanes));
        ByteReader.Require(cost is { Passes: > 0, Lanes: > 0 } && cost.MemoryKiB >= 8 * cost.Lanes, "its costs are impossible");
        return new(cost, reader.Raw(SaltBytes).ToArray(), reader.Raw(SealedBytes).ToArray());
    }

    public byte[] Encode()
    {
        var writer = new ByteWriter();
        RecordFrame.Unseeded.Write(writer, RecordKind.Key, payload =>
        {
            foreach (int number in new[] { Argon2id13, Cost.MemoryKiB, Cost.Passes, Cost.Lanes }) { payload.Number(number); }
            payload.Raw([.. Salt, .. Sealed]);
        });
        return writer.Written.ToArray();
    }

    /// <summary>The master key. Null if the password is not the one.</summary>
    public byte[]? TryUnwrap(byte[] password)
    {
        byte[] masterKey = new byte[RecordCipher.KeyBytes];
        return new RecordCipher(Stretch(password)).TryOpen(Sealed, [], masterKey) ? masterKey : null;
    }

    public byte[] Stretch(byte[] password)
    {
        using var argon = new Argon2id(password)
        {
            Salt = Salt,
            MemorySize = Cost.MemoryKiB,
            Iterations = Cost.Passes,
            DegreeOfParallelism = Cost.Lanes,
        };
        return argon.GetBytes(RecordCipher.KeyBytes);
    }
}
