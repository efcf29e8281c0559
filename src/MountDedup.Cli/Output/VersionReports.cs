using System.Globalization;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Forget;

namespace MountDedup.Cli.Output;

internal sealed record VersionReport(
    int Number, string Name, DateTimeOffset Time, string Kind, string Message, long Files, Int128 Bytes, bool Pinned, NameReport[] Sources,
    bool Incomplete, long? Added, long? Modified, long? Removed)
{
    /// <summary>For a forgotten version, when it can no longer be brought back. Null if nothing says when.</summary>
    public DateTimeOffset? Until { get; init; }

    public static VersionReport Of(VersionInfo version) => new(
        version.Number, version.FolderName, version.Time, version.Kind.ToString().ToLowerInvariant(), version.Message,
        version.Root.Files, version.Root.Bytes, version.IsPinned,
        [.. VersionOwners.Of(version).Where(owner => owner.Length > 0).Select(NameReport.Of)], version.IsSalvaged,
        version.Changes?.Added, version.Changes?.Modified, version.Changes?.Removed);
}

/// <summary>It stands until <paramref name="Version"/>, the last good one, is unpinned.</summary>
internal sealed record AlarmReport(int Version, string Source, string? SourceBase64, long TouchedFiles, long Files, DateTimeOffset Time)
{
    public static AlarmReport[] AllOf(StoreState state) =>
        [.. state.Versions.Values.SelectMany(version => version.Alarms, (version, alarm) => Of(version.Number, alarm))];

    public override string ToString() => string.Create(CultureInfo.InvariantCulture,
        $"The backup of {Time:yyyy-MM-dd HH:mm} found {TouchedFiles:n0} of the {Files:n0} files of '{Source}' removed or rewritten. " +
        $"Version {Version} has them, and is pinned. If all is well, unpin it. If not, take the source's first alarm, and run " +
        $"'mountdedup restore STORE VERSION --in-place --overwrite --delete --path SOURCE'.");

    private static AlarmReport Of(int version, Alarm alarm) =>
        new(version, Terminal.Name(alarm.Source), ExactName.IfEscaped(alarm.Source), alarm.TouchedFiles, alarm.Files, alarm.Time);
}

/// <summary><paramref name="Number"/> is null if nothing had changed.</summary>
internal sealed record CommitReport(int? Number, string? Name)
{
    public static CommitReport Of(VersionInfo? version) => new(version?.Number, version?.FolderName);
}

/// <summary><paramref name="SavedAs"/> is the version that was first made of changes which none held.</summary>
internal sealed record RevertReport(int Version, int? SavedAs, ProblemReport[] Notices)
{
    public static RevertReport Of(int version, RevertResult result) => new(version, result.Saved?.Number,
        [.. result.AlsoChanged.Select(path => ProblemReport.Of(path, "It is set back too, as another name of a file that was."))]);
}

internal sealed record RetireReport(string Name, string? NameBase64, int? SavedAs);

internal sealed record ChangeReport(string Path, string? PathBase64, string Change);

internal sealed record EntryReport(
    string Name, string? NameBase64, string Type, long Bytes, string Mode, uint? Owner, uint? Group, long ModifiedSeconds,
    int ModifiedNanoseconds, string? Target, string? TargetBase64, int? Extents);

/// <summary>One content of a path. <paramref name="Deleted"/> says that the newest version lacks the path.</summary>
internal sealed record ContentReport(
    string Path, string? PathBase64, string Type, int First, int Last, long Bytes, DateTimeOffset Time, bool Deleted);
