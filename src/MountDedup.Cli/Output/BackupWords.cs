using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Cli.Output;

/// <summary>The flags of <c>backup</c>, where the engine's findings and refusals need them.</summary>
internal static class BackupWords
{
    public const string ExcludeCaches = "--exclude-caches", OneFileSystem = "--one-file-system";
    public const string ExcludeLargerThan = "--exclude-larger-than", FilesFrom = "--files-from";

    public static BackupTerms Terms { get; } = new("'mountdedup backup'", OneFileSystem, Remedies.Append);

    public static string OriginOf(PatternLine line)
    {
        if (line == FolderMarker.Cache.Line) { return ExcludeCaches; }
        if (line == Filters.LargeFiles) { return ExcludeLargerThan; }
        if (line == Filters.Unlisted) { return FilesFrom; }
        return line == Filters.OtherFilesystems ? OneFileSystem : line.Origin;
    }

    public static string WithAdvice(SourceRefusedException error) =>
        error.Refusal == SourceRefusal.Unreadable ? error.Message : $"{error.Message} {AdviceOn(error)}";

    private static string AdviceOn(SourceRefusedException error) => (error.Refusal, error.Refused) switch
    {
        (SourceRefusal.Emptied, PipeSource) => "Check what feeds it, or give --allow-empty.",
        (SourceRefusal.Emptied, _) => "Check that it is mounted and not all excluded, or give --allow-empty.",
        (SourceRefusal.DiskIsAway, _) => "Mount it, or if it is gone for good, back up once with --allow-empty.",
        (SourceRefusal.NameIsAFolder, _) => "Give the pipe another name.",
        (_, PipeSource) => "Give the pipe another name, or retire that source first.",
        _ => $"Give this source another name with --as, or replace that with --as '{Terminal.Name(error.Refused.Name)}'.",
    };
}
