using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Storage;

namespace MountDedup.Engine.Operations.Verify;

/// <summary>Checks what no head lists: the config, the keys, the heads themselves, and their spares.</summary>
internal static class RecordCheck
{
    private const string Advice = "Check the disk, and run 'mountdedup verify' to mend what can be.";

    public static IEnumerable<string> FindProblems(Store store)
    {
        if (store.Log.Gap is { } gap) { yield return gap; }
        if (Rivalry(store.Objects, store.Log.FindRivals()) is { } rivalry) { yield return rivalry; }
        if (LostHeads(store) is { } lost) { yield return lost; }

        foreach (string fault in FindUnsoundTwins(store)) { yield return fault; }

        IEnumerable<string> keys = store.Config.IsEncrypted ? new KeyFiles(store.Objects).FindUnsound().Select(key => key.Name) : [];
        foreach (string name in keys.Concat(Spares.Of(store).FindUnsound())) { yield return Unsound(name); }
    }

    /// <summary>A sentence for each bad one of the two copies of the config, and of the heads that the state rests on.</summary>
    public static List<string> FindUnsoundTwins(Store store)
    {
        string[] names = store.Config.FindUnsound(store.Objects);
        List<long> heads = store.Log.FindUnsound();

        // A busy writer may have deleted them since the state was read.
        if (heads.Count > 0)
        {
            store.Log.Refresh();
            heads = [.. heads.Intersect(store.Log.FindUnsound())];
        }

        return [.. names.Concat(heads.Select(head => $"One copy of {HeadFiles.NameOf(head)}")).Select(Unsound)];
    }

    /// <summary>Null unless a later writer's objects show that the newest heads are gone.</summary>
    public static string? LostHeads(Store store) => Inventory.OfWriters(store.Objects, store.State).LostHeads(store.Log.FreshState());

    /// <summary>A crash or a full disk leaves a store so, which is no damage.</summary>
    public static bool LacksGuards(Store store) => store.Log.FreshState() is { Settings: { } settings, LastNumber: > 0 } state &&
        ((settings.Parity && state.Uncovered.Any()) || !store.Log.HasNewestSpare());

    /// <summary>Null if there are no rival heads.</summary>
    public static string? Rivalry(IObjectStore objects, List<(string Name, Head Head)> rivals) => rivals.Count == 0
        ? null
        : $"Two histories are mixed in '{objects.Location}', and '{rivals[0].Name}' belongs to the one that cannot be reached. Either " +
            "two copies were each written to and then merged, as by a sync program, or heads were put back after a repair. Go on from " +
            "an unmixed copy. Or keep a copy of this one, and delete that history's heads here and in 'spare/heads'.";

    /// <summary>Null if there is one key at most.</summary>
    public static string? OtherPasswords(Store store) => store.Config.IsEncrypted && new KeyFiles(store.Objects).Count > 1
        ? "The store has several keys, so an earlier password may open it too. 'mountdedup password' leaves only one."
        : null;

    /// <summary>What a listing and the heads show, with no pack read. A remote store's packs are not listed.</summary>
    public static IEnumerable<string> FindAbsent(Store store)
    {
        StoreState before = store.Log.FreshState();
        if (!store.Objects.IsRemote) { before = store.Log.FromNewestState(newest => newest.WithRostersRead()); }

        Inventory present = store.Objects.IsRemote ? Inventory.OfWriters(store.Objects, before) : Inventory.Of(store.Objects);
        StoreState state = store.Log.FreshState();
        if (present.LostHeads(state) is { } lost) { yield return lost; }

        // Reading every head twice is slow from afar, and the past cannot be mended.
        bool checksTwins = (!store.Objects.IsRemote || store.Log.HasReadACopy) && !store.Options.IsPast;
        if (checksTwins && FindUnsoundTwins(store) is [var first, ..]) { yield return $"{first} {Advice}"; }

        ListedObject[] absent = [.. present.Absent(before).Where(state.Lists)];
        if (absent.Length == 0) { yield break; }

        string others = absent.Length > 1 ? $", and so are {absent.Length - 1} more objects" : "";
        yield return $"{absent[0].Name} is missing{others}. {Advice}";
    }

    private static string Unsound(string name) => $"{name} is missing or damaged.";
}
