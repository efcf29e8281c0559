namespace MountDedup.Storage.Folders;

/// <summary>What came of keeping other users out.</summary>
internal enum Privacy
{
    WasPrivate,
    Closed,

    /// <summary>It was shut already to all but its owner and those who have write access, and there are some.</summary>
    Shared,

    /// <summary>It stays open, since only its owner may change that.</summary>
    NotOurs,

    /// <summary>It stays open, since its filesystem keeps no permissions.</summary>
    NotKept,
}
