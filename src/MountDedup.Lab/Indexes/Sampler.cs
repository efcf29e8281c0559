using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Indexes;

internal enum Sampling
{
    /// <summary>The first of every so many fingerprints.</summary>
    Uniform,

    /// <summary>The fingerprints that the ratio divides.</summary>
    Random,

    /// <summary>The smallest fingerprints, and at least one.</summary>
    Minimum,
}

/// <summary>Picks the features that stand for a container or a segment. None is given twice.</summary>
internal static class Sampler
{
    public static Fingerprint[] Features(this IndexDesign design, Slot[] segment) =>
        design.Features(Array.ConvertAll(segment, slot => slot.Id));

    public static Fingerprint[] Features(this IndexDesign design, Fingerprint[] unit)
    {
        int ratio = design.SamplingRatio;
        return design.Sampling switch
        {
            Sampling.Uniform => [.. unit.Where((_, place) => place % ratio == 0).Distinct()],
            Sampling.Random => [.. unit.Where(id => id.IsMultipleOf(ratio)).Distinct()],
            _ => [.. unit.Distinct().OrderBy(id => id.High).Take(Math.Max(1, unit.Length / ratio))],
        };
    }

    /// <summary>Content-defined segments begin by the same test, so random sampling takes the first fingerprint of each.</summary>
    public static bool IsMultipleOf(this Fingerprint id, int divisor) => id.Low % (ulong)divisor == 0;
}
