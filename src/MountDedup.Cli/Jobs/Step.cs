namespace MountDedup.Cli.Jobs;

/// <summary>The steps of a run, as its report names them.</summary>
internal static class Step
{
    public const string File = "file", Before = "BEFORE", Backup = "backup", Dump = "dump", Status = "status", Copy = "copy";
    public const string Forget = "forget", ForgetOnReplica = "forgetOnReplica", Upkeep = "upkeep", Compress = "compress";
    public const string After = "AFTER", Run = "run";
}

/// <summary>How a step has ended, as the report says it.</summary>
internal static class Outcome
{
    public const string Done = "done", Incomplete = "incomplete", Alarm = "alarm", Failed = "failed";
    public const string Postponed = "postponed", Skipped = "skipped";
}
