using System.Text.Json.Serialization;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Cli.Control;

internal enum ControlVerb
{
    Status,
    Commit,
    Arrange,
    Unmount,
    Mend,
    Repair,
    Forget,
    Pin,
    Unpin,
    Revert,
    Backup,
    Erase,
    Checkpoint,
    Optimize,
    Retire,
    Cover,
    Settings,
    Unforget,
}

/// <summary>
/// A connection carries this as one line of JSON. Then come lines of progress and a response, or a <see cref="BackupChannel"/>.
/// Closing it stops the work. Both framings stay: released commands read a line for an unmount or a refusal and a frame for a refused
/// backup, and a backup's bytes are too many for JSON.
/// </summary>
internal sealed record ControlRequest(
    ControlVerb Verb, string Message = "", bool Full = false, long[]? Suspects = null, int[]? Versions = null, bool Purge = false,
    byte[][][]? Paths = null, StoreSettings? Settings = null, bool Compress = false, TimeSpan? Limit = null,
    int Protocol = ControlRequest.CurrentProtocol)
{
    /// <summary>
    /// A drive goes on running while its program is upgraded. Raise this with any change that another release would misread or
    /// overlook: to a request, to a report in a response, or to a backup's frames.
    /// </summary>
    public const int CurrentProtocol = 2;

    public const string OtherRelease = "The drive runs another release of MountDedup than this command. Unmount it, and mount it again.";

    /// <summary>Unmounting is the way out of a mismatch, so its request and response must stay readable to every release.</summary>
    [JsonIgnore]
    public bool IsUnderstood => Protocol == CurrentProtocol || Verb == ControlVerb.Unmount;
}

/// <summary>An error, the report that goes with the verb, or how far the work is.</summary>
internal sealed record ControlResponse(
    string? Error = null,
    StatusReport? Status = null,
    CommitReport? Commit = null,
    ArrangeReport? Arrange = null,
    RepairReport? Repair = null,
    EraseReport? Erase = null,
    OptimizeReport? Optimize = null,
    RevertReport? Revert = null,
    WorkStage? Progress = null,
    string? Notice = null);

[JsonSourceGenerationOptions(UseStringEnumConverter = true)]
[JsonSerializable(typeof(ControlRequest))]
[JsonSerializable(typeof(ControlResponse))]
internal sealed partial class ControlJson : JsonSerializerContext;
