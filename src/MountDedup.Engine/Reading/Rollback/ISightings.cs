namespace MountDedup.Engine.Reading.Rollback;

/// <summary>
/// This machine's notes on one place: one names the store last used there, and each store that has been there has its own. Other
/// processes share them. Nothing here throws, and a note that cannot be read counts as absent.
/// </summary>
internal interface ISightings
{
    /// <summary>What a user deletes to have another store accepted.</summary>
    string PlacePath { get; }

    /// <summary>What a user deletes to have an older state of a store accepted.</summary>
    string PathOf(Guid storeId);

    /// <summary>The store last used here. It has a head only if that could not be put in the store's own note.</summary>
    Sighting? ReadLast();

    void WriteLast(Sighting seen);

    Sighting? Read(Guid storeId);

    /// <summary>False if it could not.</summary>
    bool Write(Sighting seen);
}
