using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>Ends a source: it leaves staging, and no more backups of it are expected. Its versions stay.</summary>
internal static class Retirement
{
    /// <summary>Returns the version that it first made, if staging had something of the source that no version held.</summary>
    public static VersionInfo? Run(StoreWriter writer, byte[] name)
    {
        MadeVersions made = default;
        writer.Checkpoints.Exclusively(() =>
        {
            if (writer.Store.State.Sources.GetValueOrDefault(BackupSource.KeyOf(name)) is not { } source)
            {
                throw new StoreException("The store has no such source any more. Nothing has changed.");
            }
            // As the source's last version, the rules leave it alone.
            var saving = new CommitRequest(VersionKind.Automatic, "Before a source was retired") { Owners = [name, VersionInfo.TheDrive] };
            var head = new Head { Sources = [source with { IsRetired = true, Omissions = [] }] };
            var removal = new Replacement(graft => graft.Remove([name]), saving, _ => head) { CountsAs = Unversioned.OnlyDeletions };
            made = writer.Checkpoints.Replace(removal);
        });
        return made.Saved;
    }
}
