using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace MountDedup.Engine.Basics;

/// <summary>The field of 256 elements that RAID 6 uses, in which bytes add by XOR. So adding a thing twice takes it out again.</summary>
internal static class Galois
{
    private const int Polynomial = 0x11d, Order = 255;

    private static readonly byte[] Powers = MakePowers();
    private static readonly byte[] Logarithms = [.. Enumerable.Range(0, 256).Select(value => (byte)Array.IndexOf(Powers, (byte)value))];

    public static byte PowerOfTwo(int exponent) => Powers[exponent % Order];

    public static byte Multiply(byte a, byte b) => a == 0 || b == 0 ? (byte)0 : PowerOfTwo(Logarithms[a] + Logarithms[b]);

    public static byte Divide(byte dividend, byte divisor)
    {
        Invariant.Holds(divisor != 0, "nothing is divided by zero");
        return Multiply(dividend, PowerOfTwo(Order - Logarithms[divisor]));
    }

    /// <summary>Adds each byte of the source, times the factor, to the byte at the same place in the sum.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void MultiplyAdd(ReadOnlySpan<byte> source, byte factor, Span<byte> sum)
    {
        if (factor == 0) { return; }
        sum = sum[..source.Length];
        ReadOnlySpan<Vector128<byte>> sourceVectors = MemoryMarshal.Cast<byte, Vector128<byte>>(source);
        Span<Vector128<byte>> sumVectors = MemoryMarshal.Cast<byte, Vector128<byte>>(sum);
        Vector128<byte> ofLowHalves = Products(factor, step: 1), ofHighHalves = Products(factor, step: 16);
        for (int i = 0; i < sourceVectors.Length; i++) { sumVectors[i] ^= Multiply(sourceVectors[i], ofLowHalves, ofHighHalves); }

        for (int i = sourceVectors.Length * Vector128<byte>.Count; i < source.Length; i++) { sum[i] ^= Multiply(source[i], factor); }
    }

    /// <summary>Adds the source to one sum, and its multiple to another. In one pass, the arithmetic hides the waits for memory.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddToBoth(ReadOnlySpan<byte> source, byte factor, Span<byte> plainSum, Span<byte> multipliedSum)
    {
        ReadOnlySpan<Vector128<byte>> vectors = MemoryMarshal.Cast<byte, Vector128<byte>>(source);
        Span<Vector128<byte>> plain = MemoryMarshal.Cast<byte, Vector128<byte>>(plainSum)[..vectors.Length];
        Span<Vector128<byte>> multiplied = MemoryMarshal.Cast<byte, Vector128<byte>>(multipliedSum)[..vectors.Length];
        Vector128<byte> ofLowHalves = Products(factor, step: 1), ofHighHalves = Products(factor, step: 16);
        for (int i = 0; i < vectors.Length; i++)
        {
            Vector128<byte> bytes = vectors[i];
            plain[i] ^= bytes;
            multiplied[i] ^= Multiply(bytes, ofLowHalves, ofHighHalves);
        }

        for (int i = vectors.Length * Vector128<byte>.Count; i < source.Length; i++)
        {
            plainSum[i] ^= source[i];
            multipliedSum[i] ^= Multiply(source[i], factor);
        }
    }

    /// <summary>A product is the sum of those of a byte's two halves, and a shuffle looks up sixteen halves at once.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector128<byte> Multiply(Vector128<byte> bytes, Vector128<byte> ofLowHalves, Vector128<byte> ofHighHalves)
    {
        Vector128<byte> lowHalf = Vector128.Create((byte)0x0f);
        return LookUp(ofLowHalves, bytes & lowHalf) ^ LookUp(ofHighHalves, (bytes.AsUInt16() >> 4).AsByte() & lowHalf);
    }

    /// <summary>A native build for any x64 makes a loop of the portable shuffle, so SSSE3 is asked for by name.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector128<byte> LookUp(Vector128<byte> table, Vector128<byte> indexes) =>
        Ssse3.IsSupported ? Ssse3.Shuffle(table, indexes) : Vector128.ShuffleNative(table, indexes);

    private static Vector128<byte> Products(byte factor, int step)
    {
        Span<byte> products = stackalloc byte[Vector128<byte>.Count];
        for (int i = 0; i < products.Length; i++) { products[i] = Multiply((byte)(i * step), factor); }
        return Vector128.Create<byte>(products);
    }

    private static byte[] MakePowers()
    {
        byte[] powers = new byte[Order];
        int power = 1;
        for (int exponent = 0; exponent < Order; exponent++)
        {
            powers[exponent] = (byte)power;
            power <<= 1;
            if (power > byte.MaxValue) { power ^= Polynomial; }
        }
        return powers;
    }
}
