using System.Diagnostics;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>The state that a backup compares its sources with, and how much it may do at once.</summary>
internal sealed record Baseline(StoreState State, PageStore Pages, StoreOptions Options, Tuning Tuning)
{
    public StoredTree Staging { get; } = new(State.Draft.Root, Pages);

    public static Baseline Of(Store store) => new(store.State, store.Pages, store.Options, store.Tuning);

    /// <summary>For a dry run where there is no store yet.</summary>
    public static Baseline OfNothing(StoreOptions options) => new(
        new StoreState(null, Head.EmptySnapshot(default, 0, 0)),
        new PageStore((_, _) => throw new UnreachableException(), options.PageCacheBytes),
        options,
        Tuning.ForDisk(options));
}
