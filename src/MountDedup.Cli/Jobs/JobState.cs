using System.Text.Json.Serialization;

namespace MountDedup.Cli.Jobs;

/// <summary><paramref name="Cause"/> tells it from the step's other troubles, and is the same each time that it is met.</summary>
internal sealed record Trouble(string Step, string Cause);

/// <summary>
/// What this machine remembers of a job. Without it, the job is due. <paramref name="Places"/> stands for its store and replica, and
/// <paramref name="Since"/> is its first try with those.
/// </summary>
internal sealed record JobState(string Places, DateTimeOffset Since)
{
    /// <summary>By step: when the last run ended in which it did its work.</summary>
    public Dictionary<string, DateTimeOffset> Successes { get; set; } = [];

    /// <summary>By step: the names that its last backup filled.</summary>
    public Dictionary<string, string[]> Sources { get; set; } = [];

    /// <summary>The paths that were away when a backup last had to leave some out. The job is due as soon as one is back.</summary>
    public string[] Awaited { get; set; } = [];

    /// <summary>Whether the last backup of the paths failed, in whole or in part.</summary>
    public bool HasBackupFailed { get; set; }

    /// <summary>Those that have been reported, and are not mended.</summary>
    public Trouble[] Troubles { get; set; } = [];

    /// <summary>A report that has not reached anyone yet.</summary>
    public string? Undelivered { get; set; }

    public DateTimeOffset? LastOf(params IEnumerable<string> steps) =>
        steps.Where(Successes.ContainsKey).Max(step => (DateTimeOffset?)Successes[step]);
}

[JsonSerializable(typeof(JobState))]
[JsonSourceGenerationOptions(RespectNullableAnnotations = true, RespectRequiredConstructorParameters = true)]
internal sealed partial class JobStateJson : JsonSerializerContext;
