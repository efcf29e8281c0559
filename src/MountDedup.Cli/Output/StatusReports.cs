using System.Text.Json;
using System.Text.Json.Serialization;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Cli.Output;

internal sealed record StoreReport(string Store);

internal sealed record MountReport(string Store, string MountPoint, int ProcessId, bool ReadOnly);

internal sealed record StatusReport(
    string Store,
    string? MountPoint,
    string? Writer,
    int VersionCount,
    int? Latest,
    long PendingBytes,
    bool Durable,
    string Unversioned,
    int OpenFiles,
    bool Arranging,
    bool SafeToUnplug,
    string[] Faults,
    DamageReport[] Damaged,
    SourceReport[] Sources)
{
    /// <summary>The versions that have lost entries.</summary>
    public required int[] Incomplete { get; init; }

    public required AlarmReport[] Alarms { get; init; }

    public required ParityReport Parity { get; init; }

    /// <summary>When the part that has waited longest was last read by a check. Null if some never was.</summary>
    public DateTimeOffset? OldestCheck { get; init; }

    /// <summary>When a read last found a damaged object, mended or not.</summary>
    public DateTimeOffset? LastFault { get; init; }

    /// <summary>A sentence for each thing that is older than was allowed.</summary>
    [JsonIgnore]
    public string[] Overdue { get => field ?? []; init; }
}

/// <summary>The sizes are those of packs.</summary>
internal sealed record ParityReport(bool On, long CoveredBytes, long UncoveredBytes)
{
    public static ParityReport Of(StoreState state)
    {
        long uncovered = state.UncoveredBytes;
        return new(state.HasParity, PackSizes.BytesInPacks(state) - uncovered, uncovered);
    }
}

internal sealed record SourceReport(
    string Name, string? NameBase64, string Origin, DateTimeOffset LastSuccess, bool InStaging, OmissionReport[] Omitted);

/// <summary><paramref name="Path"/> is from the top of staging.</summary>
internal sealed record OmissionReport(string Path, string? PathBase64, string Cause, string Reason, DateTimeOffset? LastRead, bool Stale)
{
    public static OmissionReport Of(BackupSource source, Omission omission)
    {
        byte[] path = omission.Path.Length == 0 ? source.Name : [.. source.Name, (byte)'/', .. omission.Path];
        string cause = JsonNamingPolicy.CamelCase.ConvertName(omission.Kind.ToString());
        DateTimeOffset? lastRead = omission.GoesStale ? omission.LastRead : null;
        return new(Terminal.Name(path), ExactName.IfEscaped(path), cause, omission.Reason, lastRead, omission.GoesStale);
    }
}
