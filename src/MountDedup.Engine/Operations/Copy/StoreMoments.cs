using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage;

namespace MountDedup.Engine.Operations.Copy;

/// <summary>
/// A version as the store last listed it, at <paramref name="Moment"/>. It <paramref name="MayHoldErased"/> if paths have been erased
/// since. Nothing records which, so it must then stay away.
/// </summary>
internal sealed record ForgottenVersion(VersionInfo Version, DateTimeOffset Moment, bool MayHoldErased);

/// <summary>The earlier states of a store whose place keeps what is deleted. They open with the key that it has now.</summary>
internal sealed class StoreMoments(Store store, IPast past)
{
    // An earlier state is read beside the present one, whose caches are in use.
    private const int MemoryShare = 4;

    /// <summary>
    /// Oldest first. It halves the past, and passes over each stretch whose two ends show that nothing wanted was forgotten in it. So it
    /// opens a few states for each time that versions were forgotten.
    /// </summary>
    public List<ForgottenVersion> FindForgotten(Func<int, bool> isWanted, Work work)
    {
        work.Begin("Looking for forgotten versions");
        StoreState present = store.State;
        DateTimeOffset[] moments = ListLastMoments();
        SortedDictionary<int, ForgottenVersion> found = [];
        if (moments.Length > 0) { Search(0, StateAt(moments[0]), moments.Length, present); }

        return [.. found.Values];

        bool IsSought(int number) =>
            number <= present.LastNumber && !present.Versions.ContainsKey(number) && !found.ContainsKey(number) && isWanted(number);

        void Search(int first, StoreState? early, int last, StoreState? late)
        {
            work.Pause();
            if (!MayHaveGone(early, late).Any(IsSought)) { return; }

            if (last - first > 1)
            {
                int middle = (first + last) / 2;
                StoreState? between = StateAt(moments[middle]);

                // The later half first, since a version may have been forgotten twice.
                Search(middle, between, last, late);
                Search(first, early, middle, between);
            }
            else if (early is not null)
            {
                foreach (VersionInfo version in early.Versions.Values.Where(version => IsSought(version.Number)))
                {
                    found[version.Number] = new(version, moments[first], early.Events.Erasures != present.Events.Erasures);
                }
            }
        }
    }

    public Store Open(DateTimeOffset moment) => Store.Open(
        past.AsOf(moment), store.Options with { MetadataCacheFolder = null, MemoryBytes = store.Options.MemoryBytes / MemoryShare },
        store.Config);

    /// <summary>For each of some moments, when the first thing goes that was deleted after it. Null if nothing says when.</summary>
    public Dictionary<DateTimeOffset, DateTimeOffset?> FindExpiries(IEnumerable<DateTimeOffset> moments)
    {
        Generation[] expiring = [.. past.ListGenerations("").Where(generation => generation.Expires is not null)];
        return moments.Distinct().ToDictionary(
            moment => moment, moment => expiring.Where(generation => generation.Deleted > moment).Min(generation => generation.Expires));
    }

    /// <summary>The numbers that a state from the early one on may have listed, and that the late one does not.</summary>
    private static IEnumerable<int> MayHaveGone(StoreState? early, StoreState? late)
    {
        if (late is null) { return early is null ? [] : Enumerable.Range(1, VersionInfo.MaxNumber); }

        int firstToCome = early?.Events.Revivals == late.Events.Revivals ? early.LastNumber + 1 : 1;
        IEnumerable<int> come = Enumerable.Range(firstToCome, Math.Max(0, late.LastNumber + 1 - firstToCome));
        return come.Concat(early?.Versions.Keys ?? []).Where(number => !late.Versions.ContainsKey(number));
    }

    /// <summary>The last moment of each earlier state. Its first may lie further back than the place keeps everything.</summary>
    private DateTimeOffset[] ListLastMoments()
    {
        DateTimeOffset since = past.GetHolding().Since;
        return [.. past.ListGenerations(ObjectStores.HeadFolder)
            .Where(head => head.Created > since && !head.Name.EndsWith(ListedObject.CopySuffix, StringComparison.Ordinal))
            .Select(head => head.Created.AddTicks(-1)).Distinct().Order()];
    }

    /// <summary>Null if the store had no log then, as before it was created, or if the moment has just expired.</summary>
    private StoreState? StateAt(DateTimeOffset moment)
    {
        try
        {
            return new HeadLog(past.AsOf(moment), store.Frame, store.Tuning).State;
        }
        catch (IOException error) when (error is DamagedDataException or ObjectStoreException { Fault: StorageFault.NotFound })
        {
            return null;
        }
    }
}
