namespace MountDedup.Engine.Basics;

/// <summary>What a user can do about a refusal or a finding. The command line has the words, since it alone knows its flags.</summary>
internal enum Remedy
{
    None,
    Repair,
    RepairFromReplica,
    RepairWithoutReplica,
    Unpin,
    AsOf,
    Purge,
    PurgeWhatIsKept,
    RepairOrMakeRoomThenPurge,
    EndLossThenPurge,
    StartEncrypted,
    ChangePasswordAgain,
    Overwrite,
    OverwriteAttributes,
    DropAbsentDisk,
    DryRun,
}
