using MountDedup.Engine.Addresses;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Replicating;

/// <summary>Says whether an address means the same bytes in two stores. It does until both have been written to on their own.</summary>
internal static class Kinship
{
    private const int SampleBytes = 256 << 10;

    public static bool AreSameVersion(VersionInfo a, VersionInfo? b) => (a.Number, a.Time, a.Kind, a.End) == (b?.Number, b?.Time, b?.Kind, b?.End);

    public static void RequireRelated(Store a, Store b)
    {
        if (a.Config.Id == b.Config.Id && a.Objects.Location == b.Objects.Location)
        {
            throw new StoreException($"'{a.Objects.Location}' is named twice. A replica needs a place of its own.");
        }
        if (!a.Config.Secret.AsSpan().SequenceEqual(b.Config.Secret)) { throw Unrelated(a.Objects.Location, b.Objects.Location); }
    }

    public static StoreException Unrelated(string store, string other) =>
        new($"'{other}' is another store, and no replica of '{store}'. Nothing has changed.");

    /// <summary>Addresses ascend, so if any that both hold differ, the highest do.</summary>
    public static bool HaveForked(Store a, Store b)
    {
        if (a.State.Versions.Values.Any(version => b.State.Versions.TryGetValue(version.Number, out VersionInfo? other) && !AreSameVersion(version, other)))
        {
            return true;
        }
        IntervalSet shared = a.Map.Sound().Intersect(b.Map.Sound());
        return new[] { Watermark.DataAddresses, Watermark.PageAddresses }.Any(space =>
        {
            Extent last = shared.Within(space).LastOrDefault();
            byte[] mine = new byte[Math.Min(last.Length, SampleBytes)], theirs = new byte[mine.Length];
            return a.Addresses.TryRead(last.End - mine.Length, mine) && b.Addresses.TryRead(last.End - mine.Length, theirs) &&
                !mine.AsSpan().SequenceEqual(theirs);
        });
    }

    /// <summary>The addresses that mean the same in both. After a fork, those are the ones up to the last version that they share.</summary>
    public static IntervalSet SharedMeaning(Store a, Store b)
    {
        IntervalSet all = IntervalSet.Of([Watermark.AllAddresses]);
        if (!HaveForked(a, b)) { return all; }
        VersionInfo? last = a.State.Versions.Values.LastOrDefault(version => AreSameVersion(version, b.State.Versions.GetValueOrDefault(version.Number)));
        return all.Except((last?.End ?? Watermark.Origin).Later());
    }
}
