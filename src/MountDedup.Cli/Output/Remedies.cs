using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Output;

internal static class Remedies
{
    /// <summary>A sentence of the engine's, and then what to type.</summary>
    public static string Append(string finding, Remedy remedy) => remedy == Remedy.None ? finding : $"{finding} {Words(remedy)}";

    private static string Words(Remedy remedy) => remedy switch
    {
        Remedy.Repair => "Run 'mountdedup repair' first.",
        Remedy.RepairFromReplica => "Run 'mountdedup repair --from' on it.",
        Remedy.RepairWithoutReplica => "Try another, or repair without --from.",
        Remedy.Unpin => "Run 'mountdedup unpin' first.",
        Remedy.AsOf => "'mountdedup restore' and 'mountdedup copy' can still read the store as it was, with --as-of.",
        Remedy.Purge => "Let it finish, and then run 'mountdedup forget --purge'.",
        Remedy.PurgeWhatIsKept => "The store still keeps what was deleted: 'mountdedup forget --purge' frees that room, for good.",
        Remedy.RepairOrMakeRoomThenPurge => "Run 'mountdedup repair' or make room, and then run 'mountdedup forget --purge'.",
        Remedy.EndLossThenPurge =>
            "Heal, forget or erase what 'mountdedup verify' names, and then run 'mountdedup repair' and 'mountdedup forget --purge'.",
        Remedy.StartEncrypted => "Only a new store can be: run 'mountdedup init --encrypt'.",
        Remedy.ChangePasswordAgain => "Run 'mountdedup password' again.",
        Remedy.Overwrite => "Move it away, or use --overwrite.",
        Remedy.OverwriteAttributes => "--overwrite sets the version's, as far as the target and this user can.",
        Remedy.DropAbsentDisk => "To drop it, exclude it once; --allow-empty drops all such disks.",
        Remedy.DryRun => "--dry-run shows which line excludes what.",
        _ => throw new ArgumentOutOfRangeException(nameof(remedy)),
    };
}
