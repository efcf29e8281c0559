using System.Text.Json.Serialization;
using MountDedup.Cli.Output;
using MountDedup.Engine.Support;

namespace MountDedup.Cli.Control;

internal enum ControlVerb
{
    Status,
    Commit,
    Arrange,
    Unmount,
    RecordDamage,
    Repair,
    Forget,
    Pin,
    Unpin,
    Revert,
    Backup,
    Erase,
    Checkpoint,
    Optimize,
}

/// <summary>
/// A connection carries this as one line of JSON. Then come lines of progress and a response, or a <see cref="BackupChannel"/>.
/// Closing it stops the work.
/// </summary>
internal sealed record ControlRequest(
    ControlVerb Verb, string Message = "", bool Full = false, long[]? Suspects = null, int[]? Versions = null, bool Purge = false,
    byte[][][]? Paths = null);

/// <summary>An error, the report that goes with the verb, or how far the work is.</summary>
internal sealed record ControlResponse(
    string? Error = null,
    StatusReport? Status = null,
    CommitReport? Commit = null,
    ArrangeReport? Arrange = null,
    RepairReport? Repair = null,
    EraseReport? Erase = null,
    OptimizeReport? Optimize = null,
    WorkStage? Progress = null);

[JsonSourceGenerationOptions(UseStringEnumConverter = true)]
[JsonSerializable(typeof(ControlRequest))]
[JsonSerializable(typeof(ControlResponse))]
internal sealed partial class ControlJson : JsonSerializerContext;
