using System.IO.Hashing;
using System.Runtime.InteropServices;

namespace MountDedup.Lab.Inputs;

/// <summary>What the generated workloads draw at random.</summary>
internal static class Draws
{
    public static byte[] Bytes(this Random random, int length)
    {
        byte[] bytes = new byte[length];
        // A seeded Random takes a step for each byte, and a generator takes gigabytes.
        ulong state = (ulong)random.NextInt64();
        foreach (ref ulong word in MemoryMarshal.Cast<byte, ulong>(bytes.AsSpan()))
        {
            word = XxHash3.HashToUInt64([], (long)state++);
        }
        random.NextBytes(bytes.AsSpan(length & ~7));
        return bytes;
    }

    /// <summary>Exponentially distributed, and at least one.</summary>
    public static int Size(this Random random, double mean) => 1 + (int)(-mean * Math.Log(1 - random.NextDouble()));

    /// <summary>The places of about a share of so many items.</summary>
    public static int[] Some(this Random random, int count, double share) =>
        [.. Enumerable.Range(0, count).Where(_ => random.NextDouble() < share)];
}
