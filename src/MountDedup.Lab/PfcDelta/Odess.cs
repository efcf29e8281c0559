using System.IO.Hashing;
using System.Runtime.InteropServices;

namespace MountDedup.Lab.PfcDelta;

/// <summary>
/// A gear hash rolls over the chunk, and a sample of its values is chosen by content. Each feature is the least of the sample under one
/// linear transform, and four features make a super-feature.
/// </summary>
internal sealed class Odess(int superFeatures, int sampleEvery)
{
    public const int MaxSuperFeatures = 64;

    private const int FeaturesInEach = 4;

    private static readonly uint[] Gear = Constants(256, seed: 1);
    private static readonly uint[] Factors = [.. Constants(MaxSuperFeatures * FeaturesInEach, seed: 2).Select(factor => factor | 1)];
    private static readonly uint[] Addends = Constants(MaxSuperFeatures * FeaturesInEach, seed: 3);

    /// <summary>The super-features. A chunk with no sampled position has none.</summary>
    public ulong[] Of(ReadOnlySpan<byte> chunk)
    {
        Span<uint> features = stackalloc uint[superFeatures * FeaturesInEach];
        features.Fill(uint.MaxValue);
        // The high bits decide, since only they depend on the whole window.
        (uint hash, uint limit, bool isSampled, uint[] gear) = (0, uint.MaxValue / (uint)sampleEvery, false, Gear);
        foreach (byte next in chunk)
        {
            if ((hash = (hash << 1) + gear[next]) > limit) { continue; }
            isSampled = true;
            for (int i = 0; i < features.Length; i++) { features[i] = Math.Min(features[i], (Factors[i] * hash) + Addends[i]); }
        }
        ulong[] groups = new ulong[isSampled ? superFeatures : 0];
        for (int i = 0; i < groups.Length; i++)
        {
            groups[i] = XxHash3.HashToUInt64(MemoryMarshal.AsBytes(features.Slice(i * FeaturesInEach, FeaturesInEach)), seed: i);
        }
        return groups;
    }

    private static uint[] Constants(int count, int seed) =>
        [.. Enumerable.Range(0, count).Select(place => (uint)XxHash3.HashToUInt64([(byte)place], seed))];
}
