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
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Operations;

/// <summary><paramref name="StartAnew"/> creates the replica even where this user has had a store before.</summary>
internal sealed record CopyRequest(string Store, string Replica, bool Mirror = false, bool StartAnew = false, TimeSpan? Wait = null)
{
    /// <summary>The replica's own. A new one then gets a key of its own too.</summary>
    public PasswordText? OtherPassword { get; init; }

    public bool DryRun { get; init; }
}

internal static class CopyOperation
{
    private const string ErasedIsKept =
        "The replica's place keeps what is deleted, so the erased bytes stay there until they expire. 'mountdedup usage' says when.";

    public static CopyReport Run(CopyRequest request, IFrontEnd frontEnd)
    {
        if (request.Mirror && frontEnd.AsOf is not null)
        {
            throw new StoreException("--mirror with --as-of would set the replica back. Leave out --mirror, and copy to a new place.");
        }

        var source = new StoreLocation(request.Store, frontEnd);
        Store origin = source.Open(source.OptionsForOneOfTwo);
        var location = new StoreLocation(request.Replica, frontEnd, isPresent: true) { OwnPassword = request.OtherPassword };
        if (LocalPaths.IsWithin(location.Path, source.Path))
        {
            throw new StoreException($"'{location.Path}' is the store itself, or inside it. A replica needs a place of its own.");
        }

        // Before the replica is created, so that a refusal leaves nothing behind.
        origin.State.RefuseIfOnlyNewerMayWrite(origin.Objects.Location);
        CopyResult result = request.DryRun ? Forecast(request, origin, location, frontEnd) : Copy(request, origin, location, frontEnd);
        if (result.HoldingErased.Length > 0)
        {
            frontEnd.Notice(
                $"The replica still holds what the origin has erased, or may, in {Wording.Versions(result.HoldingErased)}. " +
                "If you meant that, forget those there and copy again, or give --mirror to drop all that the origin no longer has.");
        }

        return CopyReport.Of(result, Safekeeping.InDraft(origin.Pages, origin.State), request.DryRun);
    }

    private static CopyResult Forecast(CopyRequest request, Store origin, StoreLocation location, IFrontEnd frontEnd)
    {
        if (request.StartAnew) { location.RequireVacant(); }

        bool isNew = request.StartAnew || location.IsNew(origin);
        if (isNew) { request.OtherPassword?.AsNew(); }
        if (isNew && location.Objects is FolderObjectStore folder) { folder.RequireFolderAbove(); }

        Store? replica = isNew ? null : OpenReplica(location, origin, frontEnd);
        return frontEnd.Run(Wording.NothingChanged, _ => CopyResult.Forecast(origin, replica, request.Mirror));
    }

    private static CopyResult Copy(CopyRequest request, Store origin, StoreLocation location, IFrontEnd frontEnd)
    {
        if (request.StartAnew) { location.Create(origin: origin); }
        else { location.CreateIfNew(origin); }

        Store replica = OpenReplica(location, origin, frontEnd);
        using StoreWriter writer = location.OpenWriter(replica, "'mountdedup copy'", request.Wait);
        location.Upgrade(writer);
        ReplaceLostKeys(replica, origin, frontEnd);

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
            if (request.Mirror && result.Changed.Length + result.Dropped.Length > 0) { LocalPaths.DeleteCaches(replica, work); }
            if (result.Erases && replica.Objects.FindPast() is not null) { frontEnd.Notice(ErasedIsKept); }
            return result;
        });
    }

    private static Store OpenReplica(StoreLocation location, Store origin, IFrontEnd frontEnd)
    {
        Store replica = location.Open(location.OptionsForOneOfTwo, relative: origin);
        if (origin.Config.IsEncrypted && !replica.Config.IsEncrypted)
        {
            throw new StoreException($"'{location.Path}' is not encrypted, and the store to copy is. Copy to a new place.");
        }

        if (frontEnd.AsOf is not null && replica.State.LastNumber > origin.State.LastNumber)
        {
            throw new StoreException($"'{location.Path}' has versions from after that moment. Nothing has changed. Copy to a new place.");
        }

        if (location.OwnPassword is not null && replica.Config.SharesKeyWith(origin.Config))
        {
            frontEnd.Notice(
                $"'{location.Path}' has its origin's key, so whoever can open the origin can read it too. " +
                "Only a new replica gets a key of its own.");
        }

        return replica;
    }

    /// <summary>A replica whose keys are all gone would open only beside its origin.</summary>
    private static void ReplaceLostKeys(Store replica, Store origin, IFrontEnd frontEnd)
    {
        if (!replica.Config.SharesKeyWith(origin.Config) || new KeyFiles(replica.Objects).Count > 0) { return; }

        new KeyFiles(origin.Objects).CopyTo(replica.Objects);
        frontEnd.Notice($"'{replica.Objects.Location}' had lost its keys, and now has the origin's password.");
    }
}
