using System.Text.Json.Serialization;
using MountDedup.Engine.Operations.Verify;

namespace MountDedup.Cli.Output;

internal sealed record NameReport(string Name, string? NameBase64)
{
    public static NameReport Of(byte[] name) => new(Terminal.Name(name), ExactName.IfEscaped(name));
}

internal sealed record PathReport(string Path, string? PathBase64)
{
    public static PathReport Of(byte[] path) => new(Terminal.Name(path), ExactName.IfEscaped(path));
}

internal sealed record ProblemReport(string Path, string? PathBase64, string Reason)
{
    /// <summary>It comes at every run, and asks nothing of anyone.</summary>
    [JsonIgnore]
    public bool IsRoutine { get; init; }

    public static ProblemReport Of(byte[] path, string reason) => new(Terminal.Name(path), ExactName.IfEscaped(path), reason);

    public override string ToString() => Path == "" ? Reason : $"'{Path}': {Reason}";
}

/// <summary><paramref name="Version"/> is null for a file in staging.</summary>
internal sealed record DamageReport(int? Version, string Path, string? PathBase64)
{
    public static DamageReport[] Of(IEnumerable<DamagedFile> files) =>
        [.. files.Select(file => new DamageReport(file.Version, Terminal.Name(file.Path), ExactName.IfEscaped(file.Path)))];

    /// <summary>A path counts once, however many versions have it.</summary>
    public static int CountPaths(IEnumerable<DamageReport> files) => files.DistinctBy(file => file.Path).Count();

    public override string ToString() => $"{(Version is null ? "staging" : $"versions/{Version}")}/{Path}";
}
