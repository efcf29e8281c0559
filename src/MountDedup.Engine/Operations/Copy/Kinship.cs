using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Engine.Operations.Copy;

/// <summary>Says whether an address means the same bytes in two stores. It does until both have been written to on their own.</summary>
internal static class Kinship
{
    private const int SampleBytes = 256 << 10;

    public static void RequireRelated(Store a, Store b)
    {
        if (!a.Config.Secret.AsSpan().SequenceEqual(b.Config.Secret)) { throw Unrelated(a.Objects.Location, b.Objects.Location); }
    }

    public static StoreException Unrelated(string store, string other) =>
        new($"'{other}' is another store, and no replica of '{store}'. Nothing has changed.");

    /// <summary>Throws if a replica has a version that its origin never made. It reads nothing.</summary>
    public static void RequireNoOwnVersions(Store source, StoreState origin, Store replica)
    {
        StoreState present = replica.State;
        bool hasOwn = present.Versions.Values.Any(version => !version.IsCopy && !origin.Versions.ContainsKey(version.Number));
        if (hasOwn || present.LastNumber > origin.LastNumber || HaveRivalVersions(origin, present)) { throw Diverged(source, replica); }
    }

    /// <summary>Throws if a copy would replace what only a replica's staging has, or could give an address a second meaning.</summary>
    public static void RequireNoOwnChanges(Store source, Store replica)
    {
        StoreState present = replica.State;

        // Staging differs from the newest version, with nothing of its own, once a later one has been brought back.
        bool hasOwn = present.Draft.Unversioned != Unversioned.Nothing && present.Draft.Root.References().Any() &&
            !present.Versions.Values.Any(version => version.Root.HasSamePages(present.Draft.Root));
        if (hasOwn || HoldsAnyFrom(present, SharedUntil(source, replica))) { throw Diverged(source, replica); }
    }

    /// <summary>What a copy of a store descends from: its own origin, for as long as it has added nothing to that.</summary>
    public static Lineage LineageOf(Store store, StoreState state) =>
        state.Lineage is { } lineage && !HoldsAnyFrom(state, lineage.Until) ? lineage : new(store.Config.Id, state.Reserved);

    /// <summary>Addresses below the result mean the same in both.</summary>
    public static Watermark SharedUntil(Store a, Store b)
    {
        Lineage? mine = a.State.Lineage;
        Lineage? theirs = b.State.Lineage;
        Watermark limit = Watermark.Origin;
        // A copy of a store's folder has its id.
        if (a.Config.Id == b.Config.Id) { limit = EndOfCommonVersions(a, b); }
        if (mine?.OriginId == b.Config.Id) { limit = mine.Until; }
        if (theirs?.OriginId == a.Config.Id) { limit = limit.Max(theirs.Until); }
        if (mine is not null && mine.OriginId == theirs?.OriginId) { limit = limit.Max(mine.Until.Min(theirs.Until)); }
        return Disagree(a, b, limit) ? limit.Min(EndOfCommonVersions(a, b)) : limit;
    }

    /// <summary>
    /// The addresses that may have meant other bytes in an earlier state of a store. A replica that forgets what it wrote itself leaves
    /// those addresses to its origin at the next copy.
    /// </summary>
    public static IntervalSet CededSince(Store earlier, Store store)
    {
        if (store.State.Lineage is not { } now) { return IntervalSet.Empty; }

        Lineage? then = earlier.State.Lineage;
        Watermark shared = then?.OriginId == now.OriginId ? then.Until : EndOfCommonVersions(earlier, store);
        return shared.Later().Except(now.Until.Later());
    }

    private static StoreException Diverged(Store source, Store replica) => new(
        $"'{replica.Objects.Location}' has diverged: it holds versions or changes that '{source.Objects.Location}' never made. " +
        "Nothing has changed. Copy to a new place.");

    private static bool HoldsAnyFrom(StoreState state, Watermark limit) =>
        state.Packs.Values.Any(pack => pack.Span.End > limit[Watermark.SpaceOf(pack.Span.Start)]);

    private static bool HaveRivalVersions(StoreState a, StoreState b) =>
        a.Versions.Values.Any(version => b.Versions.TryGetValue(version.Number, out VersionInfo? other) && !AreSameVersion(version, other));

    private static bool AreSameVersion(VersionInfo a, VersionInfo? b) => (a.Time, a.Kind, a.End) == (b?.Time, b?.Kind, b?.End);

    private static Watermark EndOfCommonVersions(Store a, Store b) => a.State.Versions.Values
        .LastOrDefault(version => AreSameVersion(version, b.State.Versions.GetValueOrDefault(version.Number)))?.End ?? Watermark.Origin;

    /// <summary>
    /// An origin that was set back gives out addresses again, and no record says so. It shows in versions that differ, or in the
    /// highest bytes that both hold.
    /// </summary>
    private static bool Disagree(Store a, Store b, Watermark limit)
    {
        if (HaveRivalVersions(a.State, b.State)) { return true; }
        IntervalSet shared = a.Map.Sound().Intersect(b.Map.Sound()).Except(limit.Later());
        return new[] { Watermark.DataAddresses, Watermark.PageAddresses }.Any(space =>
        {
            Extent last = shared.Within(space).LastOrDefault();
            byte[] mine = new byte[Math.Min(last.Length, SampleBytes)], theirs = new byte[mine.Length];
            return a.Addresses.TryRead(last.End - mine.Length, mine) && b.Addresses.TryRead(last.End - mine.Length, theirs) &&
                !mine.AsSpan().SequenceEqual(theirs);
        });
    }
}
