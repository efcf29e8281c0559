using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>The third copies of what parity does not cover: the config, the keys, the heads, and with parity off, the tree pages.</summary>
internal sealed class Spares(HeadLog log, IObjectStore objects, ObjectReader records, StoreConfig config)
{
    private bool _hasConfigAndKeys;

    public static Spares Of(Store store) => new(store.Log, store.Objects, store.Records, store.Config);

    /// <summary>Writes those that are missing, and deletes those that are needless. No head may be published meanwhile.</summary>
    public void Keep()
    {
        StoreState state = log.State;
        if (state.Settings is null) { return; }
        if (!_hasConfigAndKeys) { KeepConfigAndKeys(); }
        HashSet<string> present = [.. objects.List(Spare.Of("packs"))];
        foreach (ListedObject pack in state.Spared.Where(pack => !present.Contains(pack.SpareName))) { Copy(pack); }
        objects.ForEach(present.Where(name => ObjectId.TryParseName(name, out ObjectId id) && !NeedsSpare(state, id)), objects.Delete);
        log.KeepSpares();
    }

    /// <summary>Reads them all. It names none if a writer has changed the store meanwhile.</summary>
    public List<string> FindUnsound()
    {
        StoreState state = log.State;
        if (state.Settings is null) { return []; }
        (List<string> names, bool areAllDue) = log.FindUnsoundSpares();
        if (!config.IsSoundAt(objects, StoreConfig.SpareName)) { names.Add(StoreConfig.SpareName); }
        if (config.IsEncrypted) { names.AddRange(new KeyFiles(objects).FindUnsoundSpares()); }
        names.AddRange(state.Spared.Where(pack => !PackTable.IsSound(records, pack, pack.SpareName)).Select(pack => pack.SpareName));
        if (!areAllDue) { names = [.. names.Intersect(objects.List(Spare.Folder))]; }
        return log.FreshState() == state ? names : [];
    }

    /// <summary>Deletes the damaged ones, so that <see cref="Keep"/> writes them anew.</summary>
    public void DeleteUnsound()
    {
        objects.ForEach(FindUnsound(), objects.Delete);
        _hasConfigAndKeys = false;
    }

    private static bool NeedsSpare(StoreState state, ObjectId pack) =>
        state.Packs.ContainsKey(pack) && !(state.HasParity && state.Stripes.Holds(pack));

    private void KeepConfigAndKeys()
    {
        objects.Together(KeepConfig, KeepKeys);
        _hasConfigAndKeys = true;
    }

    private void KeepConfig()
    {
        // One that fails a read may be sound, so only a check replaces it.
        if (!objects.List(Spare.Folder).Contains(StoreConfig.SpareName)) { objects.Create(StoreConfig.SpareName, config.Encode()); }
    }

    private void KeepKeys()
    {
        if (config.IsEncrypted) { new KeyFiles(objects).KeepSpares(); }
    }

    private void Copy(ListedObject pack)
    {
        using var content = new NativeBuffer(pack.SizeBytes);
        try { PackTable.ReadWhole(records, pack, content); }
        catch (DamagedDataException) { return; }
        objects.Create(pack.SpareName, content.Span);
    }
}
