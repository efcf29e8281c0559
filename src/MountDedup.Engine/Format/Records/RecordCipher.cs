using System.Security.Cryptography;

namespace MountDedup.Engine.Format.Records;

/// <summary>
/// AES-256-GCM with a key and a nonce for each message, both from a fresh random salt. No counter is involved, so a write that is
/// repeated, or made by two machines, never repeats a nonce. A sealed message is the ciphertext, the salt and the tag.
/// </summary>
internal sealed class RecordCipher(byte[] key)
{
    public const int KeyBytes = 32, OverheadBytes = SaltBytes + TagBytes;
    private const int SaltBytes = 16, TagBytes = 16, NonceBytes = 12;

    /// <summary>A key for one purpose.</summary>
    public static byte[] Derive(byte[] masterKey, ReadOnlySpan<byte> purpose) =>
        HKDF.Expand(HashAlgorithmName.SHA256, masterKey, KeyBytes, purpose.ToArray());

    /// <summary>Seals in place. The message ends with room for the overhead.</summary>
    public void Seal(Span<byte> message, ReadOnlySpan<byte> associated)
    {
        Span<byte> salt = message[^OverheadBytes..^TagBytes], secrets = stackalloc byte[HMACSHA512.HashSizeInBytes];
        RandomNumberGenerator.Fill(salt);
        HMACSHA512.HashData(key, salt, secrets);
        using var aes = new AesGcm(secrets[..KeyBytes], TagBytes);
        aes.Encrypt(secrets.Slice(KeyBytes, NonceBytes), message[..^OverheadBytes], message[..^OverheadBytes], message[^TagBytes..],
            associated);
    }

    /// <summary>
    /// False unless this key sealed the message with the same associated data. The plain text is shorter by the overhead.
    /// </summary>
    public bool TryOpen(ReadOnlySpan<byte> message, ReadOnlySpan<byte> associated, Span<byte> plain)
    {
        Span<byte> secrets = stackalloc byte[HMACSHA512.HashSizeInBytes];
        HMACSHA512.HashData(key, message[^OverheadBytes..^TagBytes], secrets);
        using var aes = new AesGcm(secrets[..KeyBytes], TagBytes);
        try
        {
            aes.Decrypt(secrets.Slice(KeyBytes, NonceBytes), message[..^OverheadBytes], message[^TagBytes..], plain, associated);
            return true;
        }
        catch (AuthenticationTagMismatchException)
        {
            return false;
        }
    }
}
