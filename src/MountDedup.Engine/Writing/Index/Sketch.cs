using System.IO.Hashing;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace MountDedup.Engine.Writing.Index;

/// <summary>
/// Two super-features. Every position near the start of a chunk is hashed, the extremes of those hashes are its features, and two features
/// make a super-feature. A small edit leaves most of them alone, wherever it is. The default is none.
/// </summary>
internal readonly record struct Sketch(uint First, uint Second)
{
    private const int MinBytes = 512, MaxBytes = 4 << 10, Reach = 12, SampleBits = 2;
    private const uint Odd = 0x9e3779b1, OtherOdd = 0x85ebca6b;

    /// <summary>
    /// A file's first chunk has one, and a quarter of the others, chosen by their first bytes so that similar chunks agree.
    /// One similar chunk is enough to lead to its neighbours.
    /// </summary>
    public static Sketch IfSampled(ReadOnlySpan<byte> chunk, bool isFirst) =>
        chunk.Length >= MinBytes && (isFirst || (MemoryMarshal.Read<ulong>(chunk) * 0x9e3779b97f4a7c15) >> (64 - SampleBits) == 1)
            ? Of(chunk[..Math.Min(chunk.Length, MaxBytes)])
            : default;

    // The program is built for any x64 processor, so SSE4.1, which is four times as fast here, must be asked for by name.
    private static Sketch Of(ReadOnlySpan<byte> chunk) => Sse41.IsSupported ? Of(chunk, sse41: true) : Of(chunk, sse41: false);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Sketch Of(ReadOnlySpan<byte> chunk, bool sse41)
    {
        Vector128<uint> least = Vector128<uint>.AllBitsSet, most = Vector128<uint>.Zero;
        Vector128<uint> odd = Vector128.Create(Odd), otherOdd = Vector128.Create(OtherOdd);
        Vector128<int> leastSigned = Vector128.Create(int.MaxValue), mostSigned = Vector128.Create(int.MinValue);
        ref byte start = ref MemoryMarshal.GetReference(chunk);
        // Four steps of one byte cover all sixteen positions.
        for (nuint at = 0; at + Reach + 16 <= (nuint)chunk.Length; at += at % 4 == 3 ? 13u : 1u)
        {
            Vector128<uint> near = Vector128.LoadUnsafe(ref start, at).AsUInt32(),
                far = Vector128.LoadUnsafe(ref start, at + Reach).AsUInt32();
            // The last term keeps runs of zeros from giving every chunk the same least.
            Vector128<uint> hash =
                (sse41 ? Sse41.MultiplyLow(near + Sse41.MultiplyLow(far, otherOdd), odd) : (near + (far * otherOdd)) * odd) + odd;
            least = sse41 ? Sse41.Min(least, hash) : Vector128.Min(least, hash);
            most = sse41 ? Sse41.Max(most, hash) : Vector128.Max(most, hash);
            leastSigned = sse41 ? Sse41.Min(leastSigned, hash.AsInt32()) : Vector128.Min(leastSigned, hash.AsInt32());
            mostSigned = sse41 ? Sse41.Max(mostSigned, hash.AsInt32()) : Vector128.Max(mostSigned, hash.AsInt32());
        }
        return new(Join(least, most), Join(leastSigned, mostSigned));
    }

    private static uint Join<T>(Vector128<T> least, Vector128<T> most)
        where T : unmanaged, INumber<T>
    {
        ReadOnlySpan<T> features =
            [T.Min(T.Min(least[0], least[1]), T.Min(least[2], least[3])), T.Max(T.Max(most[0], most[1]), T.Max(most[2], most[3]))];
        return Math.Max(1, (uint)XxHash3.HashToUInt64(MemoryMarshal.AsBytes(features)));
    }
}
