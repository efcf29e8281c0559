using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>Ends a source: it leaves staging, and no more backups of it are expected. Its versions stay.</summary>
internal static class Retirement
{
    /// <summary>Returns the version that it first made, if staging had something of the source that no version held.</summary>
    public static VersionInfo? Run(StoreWriter writer, byte[] name)
    {
        using (writer.Locks.Enter(Exclude.Both))
        {
            BackupSource source = writer.Store.State.Sources.GetValueOrDefault(BackupSource.KeyOf(name))
                ?? throw new StoreException("The store has no such source any more. Nothing has changed.");
            Forgetter.For(writer).RecordOwners();
            var saving = new CommitRequest(VersionKind.Automatic, "Before a retirement") { Owners = [name, VersionInfo.TheDrive] };
            VersionInfo[] claimed = ClaimLastState(writer.Store, name);
            var head = new Head { Sources = [source with { IsRetired = true, Omissions = [] }], Versions = claimed };
            var removal = new Replacement(graft => graft.Remove([name]), saving, _ => head) { CountsAs = Unversioned.OnlyDeletions };
            return writer.Checkpoints.Replace(removal).Saved;
        }
    }

    /// <summary>
    /// Rules spare a source's last version. If its last state is only in versions of others, the source gets a share in one of those.
    /// </summary>
    private static VersionInfo[] ClaimLastState(Store store, byte[] name)
    {
        VersionInfo[] newestFirst = [.. VersionOrder.OldestFirst(store.State.Versions.Values).AsEnumerable().Reverse()];
        if (Array.Find(newestFirst, version => store.TreeOf(version.Root).Find([name]) is not null) is not { } last) { return []; }
        VersionInfo? owned = Array.Find(newestFirst, version => VersionOwners.Of(version).Contains(name, ByteOrder.Instance));
        bool isHeld = owned is not null && !TreeDiff.Between(store.Pages, owned.Root, last.Root, onlyBelow: name).Any();
        return isHeld ? [] : [last with { Owners = [.. VersionOwners.Of(last), name] }];
    }
}
