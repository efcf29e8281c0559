using System.Text.Json.Serialization;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Writing.Arranging;

namespace MountDedup.Cli.Output;

/// <summary><paramref name="LostPathsBase64"/> has an item for each of <paramref name="LostPaths"/>.</summary>
internal sealed record ForgetReport(
    int[] Versions, long FreedBytes, string[] LostPaths, string?[] LostPathsBase64, long HeldByStagingBytes, long HeldInMixedPacksBytes,
    KeptReport[] Kept, string[] Faults, bool DryRun, string? Unfinished)
{
    /// <summary>What a store that keeps what is deleted frees once that expires.</summary>
    public long FreedLaterBytes { get; init; }

    /// <summary>The part of <see cref="FreedBytes"/> that was deleted earlier, and kept.</summary>
    public long EmptiedBytes { get; init; }

    public HeldReport? Held { get; init; }
}

internal sealed record KeptReport(int Number, string[] Reasons);

/// <summary><paramref name="SharedBytes"/> stay, since the files of <paramref name="SharedWith"/> use them too.</summary>
internal sealed record EraseReport(int[] Versions, bool Staging, long FreedBytes, long SharedBytes, PathReport[] SharedWith, bool DryRun)
{
    /// <summary>The part of <see cref="FreedBytes"/> that was deleted earlier, and kept. Null unless a folder keeps.</summary>
    public long? EmptiedBytes { get; init; }

    /// <summary>Null unless a server or a bucket still keeps the bytes.</summary>
    public HeldReport? Held { get; init; }

    public static EraseReport Of(EraseForecast result, bool dryRun)
    {
        if (result.Unseen is [var unseen, ..])
        {
            throw new StoreException(
                $"Neither staging nor any version has '{Terminal.Name(Names.FolderPath(unseen).AsSpan()[..^1])}', " +
                "so nothing has changed. If an erase of it was interrupted, or a forgotten version had it, " +
                "'mountdedup forget --purge' removes its bytes.");
        }
        PathReport[] sharedWith = [.. result.SharedWith.Select(PathReport.Of)];
        return new(result.Versions, result.IsInStaging, result.FreedBytes, result.SharedBytes, sharedWith, dryRun);
    }
}

/// <summary><paramref name="Unfinished"/> says why some room that was due is not freed.</summary>
internal sealed record ArrangeReport(long BytesRewritten, long FreedBytes, string[] Faults, string? Unfinished)
{
    /// <inheritdoc cref="ForgetReport.FreedLaterBytes"/>
    public long FreedLaterBytes { get; init; }

    public static ArrangeReport Of(ArrangeResult result) =>
        new(result.BytesRewritten, Math.Max(0, result.BytesFreed), [.. result.Damage], Wording.Of(result.Leftover));
}

internal sealed record OptimizeReport(long DuplicateBytes, long FreedBytes, string[] Faults, string? Unfinished)
{
    /// <inheritdoc cref="ForgetReport.FreedLaterBytes"/>
    public long FreedLaterBytes { get; init; }

    /// <summary>The room that the packs took which were compressed again.</summary>
    public long CompressedBytes { get; init; }

    /// <summary>The room of those that another run could compress.</summary>
    public long LeftToCompressBytes { get; init; }

    public static OptimizeReport Of(OptimizeResult result) =>
        new(result.DuplicateBytes, result.FreedBytes, [.. result.Damage], Wording.Of(result.Leftover));

    public OptimizeReport With(TightenResult result) => this with
    {
        CompressedBytes = result.DoneBytes,
        LeftToCompressBytes = result.LeftBytes,
        FreedBytes = Math.Max(0, FreedBytes + result.FreedBytes),
        Faults = [.. Faults.Union(result.Damage)],
        Unfinished = result.LeftBytes == 0 ? Unfinished : $"{Unfinished} {Wording.Of(result)}".TrimStart(),
    };
}

internal sealed record VerifyReport(
    DamageReport[] Damaged, string[] Faults, bool Recorded, [property: JsonIgnore] bool IsSound, [property: JsonIgnore] int VersionCount)
{
    /// <summary>Those of <see cref="Faults"/> that are gone now.</summary>
    public required string[] Mended { get; init; }

    /// <summary>The versions that have lost entries.</summary>
    public required int[] Incomplete { get; init; }

    public long StoreBytesRead { get; init; }

    /// <summary>When the part that has waited longest was last read. Null if some never was.</summary>
    public DateTimeOffset? OldestCheck { get; init; }

    [JsonIgnore]
    public bool IsPartial { get; init; }
}

internal sealed record SettingsReport(string Parity, string? KeepDeleted, string Compression);

internal sealed record RepairReport(string[] Repaired, DamageReport[] Lost, DamageReport[] Damaged, string[] Faults, int[] Incomplete)
{
    /// <summary>Those of <see cref="Repaired"/> that cost bytes which nothing could give back.</summary>
    public string[] GivenUp { get => field ?? []; init; }

    public static RepairReport Of(RepairResult result) => new(
        [.. result.Before.Problems.Except(result.After.Problems)], DamageReport.Of(result.Dropped), DamageReport.Of(result.After.Files),
        [.. result.After.Problems], [.. result.After.State.Incomplete])
    {
        GivenUp = [.. result.GivenUp.Select(fault => fault.Reason).Except(result.After.Problems)],
    };
}
