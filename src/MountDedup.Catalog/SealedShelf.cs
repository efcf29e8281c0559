using System.Runtime.InteropServices;
using System.Security.Cryptography;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Catalog;

/// <summary>Keeps the names of an encrypted store off the disk. Keys are hashes of paths, so they are hidden too.</summary>
internal sealed class SealedShelf(IShelf inner, byte[] secret) : IShelf
{
    private readonly RecordCipher _cipher = new(RecordCipher.Derive(secret, "records"u8));
    private readonly byte[] _keySecret = RecordCipher.Derive(secret, "keys"u8);

    public IDisposable Take(Work work) => inner.Take(work);

    public byte[]? Get(UInt128 key)
    {
        if (inner.Get(Hide(key)) is not { } message) { return null; }
        byte[] record = new byte[Math.Max(0, message.Length - RecordCipher.OverheadBytes)];
        if (message.Length >= RecordCipher.OverheadBytes && _cipher.TryOpen(message, BytesOf(in key), record)) { return record; }
        inner.Clear();
        throw new ShelfException(new CryptographicException("A record has been tampered with."));
    }

    public void Put(UInt128 key, byte[] record)
    {
        byte[] message = [.. record, .. new byte[RecordCipher.OverheadBytes]];
        _cipher.Seal(message, BytesOf(in key));
        inner.Put(Hide(key), message);
    }

    public void Seal() => inner.Seal();

    public void Clear() => inner.Clear();

    private static ReadOnlySpan<byte> BytesOf(ref readonly UInt128 key) => MemoryMarshal.AsBytes(new ReadOnlySpan<UInt128>(in key));

    private UInt128 Hide(UInt128 key) => MemoryMarshal.Read<UInt128>(HMACSHA256.HashData(_keySecret, BytesOf(in key)));
}
