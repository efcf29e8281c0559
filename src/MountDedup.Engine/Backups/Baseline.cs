using System.Diagnostics;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Backups;

/// <summary>The state that a backup compares its sources with, and how much it may do at once.</summary>
internal sealed record Baseline(StoreState State, PageStore Pages, StoreOptions Options, Tuning Tuning)
{
    public StoredTree Staging { get; } = new(State.Draft.Root, Pages);

    public static Baseline Of(Store store) => new(store.State, store.Pages, store.Options, store.Tuning);

    /// <summary>For a dry run where there is no store yet.</summary>
    public static Baseline OfNothing(StoreOptions options) => new(
        new StoreState(null, Store.EmptySnapshot(default, 0, 0)),
        new PageStore((_, _) => throw new UnreachableException(), options.PageCacheBytes),
        options,
        Tuning.ForDisk(options));
}
