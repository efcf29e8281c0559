using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Cli.Operations;

/// <summary><paramref name="StartAnew"/> creates the replica even where this user has had a store before.</summary>
internal sealed record CopyRequest(string Store, string Replica, bool Mirror = false, bool StartAnew = false, TimeSpan? Wait = null);

internal static class CopyOperation
{
    public static CopyReport Run(CopyRequest request, IFrontEnd frontEnd)
    {
        Store origin = new StoreLocation(request.Store, frontEnd).Open();
        var location = new StoreLocation(request.Replica, frontEnd);
        if (LocalPaths.IsWithin(location.Path, origin.Objects.Location))
        {
            throw new StoreException($"'{location.Path}' is the store itself, or inside it. A replica needs a place of its own.");
        }
        // Before the replica is created, so that a refusal leaves nothing behind.
        origin.State.RefuseIfOnlyNewerMayWrite(origin.Objects.Location);
        if (request.StartAnew) { location.Create(origin: origin); }
        else { location.CreateIfNew(origin); }

        Store replica = location.Open(relative: origin);
        using StoreWriter writer = location.OpenWriter(replica, "'mountdedup copy'", request.Wait);
        location.Upgrade(writer);
        // It may have waited long for the lock.
        origin.Log.Refresh();
        return frontEnd.Run("The next run goes on from here.", work =>
        {
            // Objects that the replica has lost are mended, or else copied again.
            ListedObject[] lost = [.. Inventory.Of(replica.Objects).Absent(replica.State)];
            foreach (ListedObject listed in lost) { replica.Records.Suspects[listed] = true; }

            var repairer = Repairer.For(writer);
            repairer.Tend(work);
            CopyResult result = Replicator.For(writer).CopyFrom(origin, request.Mirror, work);
            if (lost.Length > 0) { repairer.Mend(lost, work); }

            if (!Tidying.Cover(writer, ParityKeeper.BacklogStepBytes, work)) { frontEnd.Notice($"In the replica: {Wording.Uncovered}"); }

            var report = CopyReport.Of(result, Safekeeping.InDraft(origin.Pages, origin.State));
            if (request.Mirror && report.Changed.Length + report.Dropped.Length > 0) { LocalPaths.DeleteCaches(replica, work); }
            return report;
        });
    }
}
