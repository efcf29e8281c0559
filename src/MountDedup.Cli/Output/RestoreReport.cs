using System.Text.Json.Serialization;

namespace MountDedup.Cli.Output;

/// <summary><paramref name="Places"/> are the target, or the sources' own.</summary>
internal sealed record RestoreReport(
    long Files, Int128 Bytes, long StoreBytesRead, long Seeks, ProblemReport[] Problems, ProblemReport[] Notices,
    [property: JsonIgnore] int Version, [property: JsonIgnore] string[] Places)
{
    /// <summary>Files, folders and all else.</summary>
    public long Deleted { get; init; }

    public int? SavedAs { get; init; }

    public bool DryRun => Changes is not null;

    /// <summary>What a dry run would do.</summary>
    public ChangeReport[]? Changes { get; init; }
}
