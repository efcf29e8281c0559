using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Writing.Arranging;

namespace MountDedup.Cli.Output;

/// <summary>Phrases that several commands use.</summary>
internal static class Wording
{
    public const string NothingChanged = "Nothing has changed.";

    public const string Uncovered =
        "All is stored, but part of it has no parity yet. See that the disk is there and has room, and run 'mountdedup repair'.";

    public const string Unguarded = "Part of the store has no parity or third copy yet. 'mountdedup repair' adds them.";

    private const int ShownPaths = 10;

    /// <summary>Ascending numbers as "5 versions (1-4, 7)".</summary>
    public static string Versions(int[] numbers)
    {
        IEnumerable<string> runs = numbers.Index().GroupBy(each => each.Item - each.Index, each => each.Item)
            .Select(run => Range(run.First(), run.Last()));
        return numbers.Length == 0 ? "no version" : $"{Terminal.Count(numbers.Length, "version")} ({string.Join(", ", runs)})";
    }

    public static string Outgrown(string store) => $"The store '{store}' now uses a feature that release 0.1.0 cannot read.";

    public static string Range(int first, int last) => first == last ? $"{first}" : $"{first}-{last}";

    public static void ListSome(string[] paths)
    {
        foreach (string path in paths.Take(ShownPaths)) { Terminal.Line($"  {path}"); }
        if (paths.Length > ShownPaths) { Terminal.Line("  ... (--json lists them all)"); }
    }

    /// <summary>Names the first few of some things within a sentence.</summary>
    public static string Some(IReadOnlyCollection<string> all) =>
        string.Join(", ", all.Take(ShownPaths)) + (all.Count > ShownPaths ? $" and {Terminal.Count(all.Count - ShownPaths, "other")}" : "");

    public static string Of(Unversioned unversioned) => unversioned switch
    {
        Unversioned.Nothing => "nothing",
        Unversioned.OnlyDeletions => "deletions",
        _ => "changes",
    };

    public static string? Of(Leftover leftover) => leftover switch
    {
        Leftover.None => null,
        Leftover.BackupIsRunning => "A backup is running, and nothing is freed until it ends. The drive then frees what it can.",
        Leftover.InUse => "Some dead bytes are still stored, since a program has a deleted file open. Run this again when it has ended.",
        Leftover.StraysKept => "Some dead bytes may still be stored, since whatever might hold lost data is kept while anything is lost.",
        _ => "Some dead bytes are still stored, since a pack is damaged or the disk has no room to rewrite it.",
    };

    public static string Of(TightenResult unfinished)
    {
        string left = $"{Terminal.Size(unfinished.LeftBytes)} is still to be compressed";
        if (unfinished.RanOutOfTime) { return $"{left}. The next run goes on with it."; }

        return unfinished.Damage.Count > 0 || unfinished.SparedDamage
            ? $"{left}, since a pack is damaged."
            : $"{left}, since room is short. Where deletions are kept, it leaves free twice the store's size, or half the disk.";
    }

    /// <summary>After all was done that can be to follow the settings. Null if that was enough.</summary>
    public static string? Unsettled(StoreState state)
    {
        if (!state.HasParity) { return state.Stripes.All.Any() ? "Some parity is kept, since damaged packs need it." : null; }

        long bytes = state.UncoveredBytes;
        return bytes == 0 ? null : $"{Terminal.Size(bytes)} of the store has no parity, for lack of room or because it is damaged.";
    }

    public static string Checked(DateTimeOffset? oldest)
    {
        if (oldest is not { } time) { return "not all of it yet, from this machine"; }

        TimeSpan age = DateTimeOffset.Now - time;
        string ago = age.TotalHours switch
        {
            < 1 => "under an hour",
            < 48 => Terminal.Count((long)age.TotalHours, "hour"),
            _ => Terminal.Count(age.Days, "day"),
        };
        return $"all of it; the oldest part {ago} ago, at {time:yyyy-MM-dd HH:mm}";
    }

    public static string Incomplete(int[] numbers) =>
        $"Entries are lost from {Versions(numbers)}. If missing packs are back, or a replica has them, 'mountdedup repair' brings " +
        "them back while the store is not mounted. If not, restore what you need from those versions, and forget them.";

    public static string AdviceOn(DamageReport[] files) =>
        $"{Terminal.Count(DamageReport.CountPaths(files), "path")} cannot be read in full. " +
        "Check the disk. To heal every version, store the same content again and run 'mountdedup repair', or give that --from REPLICA.";

    /// <summary>Returns the exit code.</summary>
    public static int ReportFaults(string[] faults, string? unfinished)
    {
        if (unfinished is not null) { Terminal.Notice(unfinished); }
        foreach (string fault in faults) { Terminal.Error($"{fault} That pack was left as it is; run 'mountdedup verify'."); }
        return faults.Length == 0 ? ExitCode.Done : ExitCode.Failed;
    }

    public static string LastRead(OmissionReport path) =>
        path.LastRead is { } time ? $"no backup has read it since {time:yyyy-MM-dd HH:mm}" : "no backup has read it";

    public static string TypeOf(NodeType type) => type switch
    {
        NodeType.File => "file",
        NodeType.Folder => "directory",
        NodeType.Symlink => "symlink",
        NodeType.Fifo => "fifo",
        NodeType.Socket => "socket",
        NodeType.BlockDevice => "blockDevice",
        _ => "characterDevice",
    };
}
