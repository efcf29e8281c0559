using System.Text.Json;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Writing.Arranging;

namespace MountDedup.Cli.Output;

// What --json prints. Scripts depend on these names: add to them, but never rename or remove one.

internal sealed record StoreReport(string Store);

/// <summary>
/// <paramref name="Versions"/> are those that the replica has gained, and <paramref name="Changed"/> those that it had in another form.
/// </summary>
internal sealed record CopyReport(
    long BytesCopied, int[] Versions, int[] Changed, int[] Dropped, DamageReport[] Damaged, string Unversioned, string? Unfinished)
{
    public static CopyReport Of(CopyResult result, Unversioned inOrigin) => new(
        result.BytesCopied, result.Added, result.Changed, result.Dropped, DamageReport.Of(result.Damaged), Wording.Of(inOrigin),
        Wording.Of(result.Leftover));
}

internal sealed record MountReport(string Store, string MountPoint, int ProcessId, bool ReadOnly);

/// <summary><paramref name="Number"/> is null if nothing had changed.</summary>
internal sealed record CommitReport(int? Number, string? Name)
{
    public static CommitReport Of(VersionInfo? version) => new(version?.Number, version?.FolderName);
}

internal sealed record VersionReport(
    int Number, string Name, DateTimeOffset Time, string Kind, string Message, long Files, Int128 Bytes, bool Pinned, NameReport[] Sources)
{
    public static VersionReport Of(VersionInfo version) => new(
        version.Number, version.FolderName, version.Time, version.Kind.ToString().ToLowerInvariant(), version.Message,
        version.Root.Files, version.Root.Bytes, version.IsPinned,
        [.. VersionOwners.Of(version).Where(owner => owner.Length > 0).Select(NameReport.Of)]);
}

internal sealed record NameReport(string Name, string? NameBase64)
{
    public static NameReport Of(byte[] name) => new(Terminal.Name(name), ExactName.IfEscaped(name));
}

/// <summary>Only a dry run lists what is <paramref name="Excluded"/>.</summary>
internal sealed record BackupReport(
    int? Number, long Files, Int128 Bytes, Int128 BytesRead, long StoredBytes, ProblemReport[] Problems, ProblemReport[] Notices,
    bool DryRun, int? SavedAs, ExclusionReport[]? Excluded);

/// <summary><paramref name="Origin"/> is an option, or a file and a line in it.</summary>
internal sealed record ExclusionReport(string Path, string? PathBase64, string? Pattern, string Origin)
{
    public static ExclusionReport Of(byte[] path, PatternLine line) =>
        new(Terminal.Name(path), ExactName.IfEscaped(path), line.Text.Length > 0 ? Terminal.Name(line.Text) : null, line.Origin);

    public override string ToString() => $"Excluded by {Origin}{(Pattern is null ? "" : $" '{Pattern}'")}: {Path}";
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

internal sealed record RetireReport(string Name, string? NameBase64, int? SavedAs);

internal sealed record ChangeReport(string Path, string? PathBase64, string Change);

/// <summary><paramref name="SavedAs"/> is the version that was first made of changes which none held.</summary>
internal sealed record RevertReport(int Version, int? SavedAs, ProblemReport[] Notices)
{
    public static RevertReport Of(int version, RevertResult result) => new(version, result.Saved?.Number,
        [.. result.AlsoChanged.Select(path => ProblemReport.Of(path, "It is set back too, as another name of a file that was."))]);
}

internal sealed record KeptReport(int Number, string[] Reasons);

/// <summary><paramref name="LostPathsBase64"/> has an item for each of <paramref name="LostPaths"/>.</summary>
internal sealed record ForgetReport(
    int[] Versions, long FreedBytes, string[] LostPaths, string?[] LostPathsBase64, long HeldByStagingBytes, long HeldInMixedPacksBytes,
    KeptReport[] Kept, string[] Faults, bool DryRun, string? Unfinished);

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
    SourceReport[] Sources);

internal sealed record EntryReport(
    string Name, string? NameBase64, string Type, long Bytes, string Mode, uint? Owner, uint? Group, long ModifiedSeconds,
    int ModifiedNanoseconds, string? Target, string? TargetBase64, int? Extents);

internal sealed record ProblemReport(string Path, string? PathBase64, string Reason)
{
    public static ProblemReport Of(byte[] path, string reason) => new(Terminal.Name(path), ExactName.IfEscaped(path), reason);

    public override string ToString() => $"'{Path}': {Reason}";
}

internal sealed record RestoreReport(
    long Files, Int128 Bytes, long StoreBytesRead, long Seeks, ProblemReport[] Problems, ProblemReport[] Notices);

/// <summary><paramref name="Unfinished"/> says why some room that was due is not freed.</summary>
internal sealed record ArrangeReport(long BytesRewritten, long FreedBytes, string[] Faults, string? Unfinished)
{
    public static ArrangeReport Of(ArrangeResult result) =>
        new(result.BytesRewritten, Math.Max(0, result.BytesFreed), [.. result.Damage], Wording.Of(result.Leftover));
}

/// <summary><paramref name="Version"/> is null for a file in staging.</summary>
internal sealed record DamageReport(int? Version, string Path, string? PathBase64)
{
    public static DamageReport[] Of(IEnumerable<DamagedFile> files) =>
        [.. files.Select(file => new DamageReport(file.Version, Terminal.Name(file.Path), ExactName.IfEscaped(file.Path)))];

    public override string ToString() => $"{(Version is null ? "staging" : $"versions/{Version}")}/{Path}";
}

internal sealed record VerifyReport(DamageReport[] Damaged, string[] Faults, bool Recorded);

internal sealed record RepairReport(string[] Repaired, DamageReport[] Lost, DamageReport[] Damaged, string[] Faults)
{
    public static RepairReport Of(RepairResult result) => new(
        [.. result.Before.Problems.Except(result.After.Problems)], DamageReport.Of(result.Dropped), DamageReport.Of(result.After.Files),
        [.. result.After.Problems]);
}

internal sealed record OptimizeReport(long DuplicateBytes, long FreedBytes, string[] Faults, string? Unfinished)
{
    public static OptimizeReport Of(OptimizeResult result) =>
        new(result.DuplicateBytes, result.FreedBytes, [.. result.Damage], Wording.Of(result.Leftover));
}

internal sealed record PathReport(string Path, string? PathBase64)
{
    public static PathReport Of(byte[] path) => new(Terminal.Name(path), ExactName.IfEscaped(path));
}

/// <summary><paramref name="SharedBytes"/> stay, since the files of <paramref name="SharedWith"/> use them too.</summary>
internal sealed record EraseReport(int[] Versions, bool Staging, long FreedBytes, long SharedBytes, PathReport[] SharedWith, bool DryRun)
{
    public static EraseReport Of(EraseForecast result, bool dryRun) => result.Unseen is [var unseen, ..]
        ? throw new StoreException(
            $"Neither staging nor any version has '{Terminal.Name(Names.FolderPath(unseen).AsSpan()[..^1])}', so nothing has changed. " +
            "If an erase of it was interrupted, 'mountdedup forget --purge' finishes that.")
        : new(result.Versions, result.IsInStaging, result.FreedBytes, result.SharedBytes, [.. result.SharedWith.Select(PathReport.Of)],
            dryRun);
}

/// <summary>One content of a path. <paramref name="Deleted"/> says that the newest version lacks the path.</summary>
internal sealed record ContentReport(
    string Path, string? PathBase64, string Type, int First, int Last, long Bytes, DateTimeOffset Time, bool Deleted);
