using System.Buffers.Binary;
using System.Security.Cryptography;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

/// <summary>Stores equal pages once, so that versions which shared a page still do after each has been edited in the same way.</summary>
internal sealed class SharingAppender(AppendBytes append)
{
    private readonly Dictionary<UInt128, Extent> _stored = [];

    public Extent Append(ReadOnlySpan<byte> page)
    {
        UInt128 hash = BinaryPrimitives.ReadUInt128LittleEndian(SHA256.HashData(page));
        return _stored.TryGetValue(hash, out Extent extent) ? extent : _stored[hash] = append(page);
    }
}
