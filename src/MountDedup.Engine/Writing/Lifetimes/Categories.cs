using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Engine.Writing.Lifetimes;

/// <summary>
/// Addresses ascend with time, so the versions' ends cut them by the version of their birth. Within one volume these cuts
/// are the borders of MFDedup's categories.
/// </summary>
internal sealed class Categories(IEnumerable<VersionInfo> versions)
{
    private readonly long[] _borders =
        [.. versions.SelectMany(version => new[] { version.End.Data, version.End.Pages }).Distinct().Order()];

    /// <summary>Where the addresses that were born together with this one end.</summary>
    public long BorderAfter(long address)
    {
        int next = Sorted.CountAtMost(_borders, address);
        return next < _borders.Length ? _borders[next] : Watermark.AddressLimit;
    }
}
