using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Cli.Output;

/// <summary>Only a dry run lists what is <paramref name="Excluded"/>.</summary>
internal sealed record BackupReport(
    int? Number, long Files, Int128 Bytes, Int128 BytesRead, long StoredBytes, ProblemReport[] Problems, ProblemReport[] Notices,
    bool DryRun, int? SavedAs, ExclusionReport[]? Excluded)
{
    /// <summary>Files, by content, against the version before. Null if that cannot be told.</summary>
    public long? Added { get; init; } = DryRun ? null : 0;

    public long? Modified { get; init; } = DryRun ? null : 0;

    public long? Removed { get; init; } = DryRun ? null : 0;

    public NameReport[] Sources { get; init; } = [];

    public RoomReport[] Largest { get; init; } = [];

    /// <summary>Those that this backup raised.</summary>
    public AlarmReport[] Alarms { get; init; } = [];
}

/// <summary>A folder's path ends with a slash. <paramref name="Compressed"/> marks a compressed file that changed whole.</summary>
internal sealed record RoomReport(string Path, string? PathBase64, long StoredBytes, bool Compressed)
{
    public static RoomReport Of(RoomTaker taker) =>
        new(Terminal.Name(taker.Path), ExactName.IfEscaped(taker.Path), taker.StoredBytes, taker.IsCompressedAndNewAgain);
}

/// <summary><paramref name="Origin"/> is an option, or a file and a line in it.</summary>
internal sealed record ExclusionReport(string Path, string? PathBase64, string? Pattern, string Origin)
{
    public static ExclusionReport Of(byte[] path, PatternLine line) => new(
        Terminal.Name(path), ExactName.IfEscaped(path), line.Text.Length > 0 ? Terminal.Name(line.Text) : null, BackupWords.OriginOf(line));

    public override string ToString() => $"Excluded by {Origin}{(Pattern is null ? "" : $" '{Pattern}'")}: {Path}";
}
