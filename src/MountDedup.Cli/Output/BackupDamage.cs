using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Output;

/// <summary>A backup does not read files that are unchanged, so its version lacks what the store turns out to have lost of those.</summary>
internal static class BackupDamage
{
    private const string Reason = "The store has lost part of it. Back up again, which heals it, and run 'mountdedup verify'.";

    /// <summary>The sources' files that cannot be read, if any damage has been recorded since <paramref name="before"/>.</summary>
    public static ProblemReport[] Find(Store store, StoreState before, byte[][] sources)
    {
        StoreState state = store.State;
        if (state.Damaged.Except(before.Damaged).IsEmpty) { return []; }

        return [.. DamagedFiles.Recorded(store.Pages, state)
            .Where(file => file.Version is null && sources.Contains(Names.Split(file.Path)[0], ByteOrder.Instance))
            .Select(file => ProblemReport.Of(file.Path, Reason))];
    }

    /// <summary>A notice if bytes that were lost <paramref name="before"/> are back, which may make no version.</summary>
    public static ProblemReport[] Healed(Store store, StoreState before)
    {
        IntervalSet noLongerLost = before.Damaged.Except(store.State.Damaged);

        // Lost bytes also leave the record when nothing uses them any more.
        long bytes = noLongerLost.IsEmpty ? 0 : noLongerLost.Intersect(store.Map.Sound()).TotalBytes;
        return bytes == 0 ? [] : [ProblemReport.Of([], $"This backup has healed {Terminal.Size(bytes)} that the store had lost.")];
    }
}
