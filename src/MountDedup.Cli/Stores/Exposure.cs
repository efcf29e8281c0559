using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Rollback;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Stores;

/// <summary>What becomes of a store's folder that other users can read.</summary>
internal static class Exposure
{
    /// <summary>Closes it if it can, and returns what its user should be told. Null if nothing.</summary>
    public static string? Close(FolderObjectStore folder, StoreConfig config, ISightings sightings)
    {
        Privacy outcome = folder.MakePrivate();
        if (outcome == Privacy.WasPrivate) { return null; }
        if (outcome == Privacy.Closed)
        {
            return $"Other users could read the store '{folder.Location}'. It is now closed to all but its owner, " +
                "and any group that the owner has given write access.";
        }
        if (config.IsEncrypted) { return null; }

        // Only once, so that a nightly job does not repeat what cannot be changed.
        Sighting seen = sightings.Read(config.Id) ?? Sighting.First(config);
        if (seen.IsKnownToBeOpen) { return null; }
        sightings.Write(seen with { IsKnownToBeOpen = true });
        return outcome switch
        {
            Privacy.Shared => $"The store '{folder.Location}' is shared: a group or another user has write access to its folder, " +
                "and so can read every file in it. To keep it to yourself, run 'chmod 700' on the folder.",
            Privacy.NotOurs => $"Other users can read the store '{folder.Location}', and only its folder's owner can close it.",
            _ => $"The filesystem of '{folder.Location}' keeps no permissions, so whoever can reach it can read the store. " +
                "Only an encrypted store is private there.",
        };
    }
}
