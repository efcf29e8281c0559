using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Backup;

internal enum SourceRefusal
{
    NameIsTaken,

    /// <summary>A pipe is a file, and never replaces a folder.</summary>
    NameIsAFolder,
    Emptied,
    DiskIsAway,
    Unreadable,
}

/// <summary>The message says what was found. What to do about it is for the front end to word.</summary>
internal sealed class SourceRefusedException(NamedSource refused, SourceRefusal refusal, string finding) : StoreException(finding)
{
    public NamedSource Refused => refused;

    public SourceRefusal Refusal => refusal;
}

/// <summary>The guards that keep the usual accidents of a nightly job from emptying or replacing what staging holds.</summary>
internal static class SourceGuards
{
    public static void CheckNameIsFree(NamedSource source, Baseline baseline)
    {
        if (baseline.Staging.Find([source.Name]) is not { } present) { return; }
        BackupSource? known = baseline.State.Sources.GetValueOrDefault(BackupSource.KeyOf(source.Name));
        // An editor gives a file a new id when it saves it.
        if (present.IsFolder && known?.FileId != present.Id) { known = null; }
        if (known?.Origin == source.Origin || source is PathSource { NameWasGiven: true }) { return; }
        if (known?.Origin == ImportMark.Origin && (source is PathSource || !present.IsFolder)) { return; }

        // A byte that is no UTF-8 travels as a lone surrogate, so that it can be shown exactly.
        string place = $"staging/{Wtf8.Decode(source.Name, stray => (char)(0xDC00 + stray))}";
        if (source is PipeSource)
        {
            if (present.IsFolder) { throw new SourceRefusedException(source, SourceRefusal.NameIsAFolder, $"{place} is a folder."); }
            if (known is null || known.Origin.EndsWith(PipeSource.InPlaceOfPath, StringComparison.Ordinal)) { return; }
        }
        string filler = known is null ? "what was copied there" : $"the backup of {known.Origin}";
        throw new SourceRefusedException(source, SourceRefusal.NameIsTaken, $"{place} holds {filler}.");
    }

    public static void CheckDiskIsThere(PathSource source, Baseline baseline)
    {
        if (baseline.Staging.Find([source.Name]) is not { IsFolder: true } old || SourceRecord.Of(old) is not { } last) { return; }
        if ((last.Machine, last.Path) != (Environment.MachineName, source.Path) || !last.IsOffItsDisk()) { return; }
        if (!AbsentDisk.TookFilesAlong(baseline.Staging, old, SourceFolder.PathOf(source.Path))) { return; }

        throw new SourceRefusedException(
            source, SourceRefusal.DiskIsAway, $"'{source.Path}' lacks files, and the disk that was mounted at '{last.Disk}' is away.");
    }

    /// <summary>A source that has become empty is most often a disk that is not mounted.</summary>
    public static void CheckNotEmptied(NamedSource source, WalkedSource walked)
    {
        if (!walked.IsEmptied) { return; }
        string held = walked.Scion.Node.IsFolder ? "files" : "data";
        throw new SourceRefusedException(source, SourceRefusal.Emptied, source is PathSource path
            ? $"'{path.Path}' is empty, and held {held} last time."
            : "The pipe was empty, and had data last time.");
    }
}
