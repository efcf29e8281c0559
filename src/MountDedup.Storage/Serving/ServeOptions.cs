namespace MountDedup.Storage.Serving;

/// <summary>What the server's owner has decided. No request changes any of it.</summary>
internal sealed record ServeOptions
{
    /// <summary>Null leaves it to each store's folder.</summary>
    public TimeSpan? KeepTime { get; init; }

    /// <summary>For all stores together, with what they keep.</summary>
    public long? QuotaBytes { get; init; }

    public bool IsReadOnly { get; init; }

    /// <summary>A store that keeps may have no more files than can be listed in this.</summary>
    public long MemoryBytes { get; init; } = long.MaxValue;

    /// <summary>A client that is silent for this long loses its connection, and with it the writer's lock.</summary>
    public TimeSpan Silence { get; init; } = TimeSpan.FromMinutes(1);

    public TimeProvider Clock { get; init; } = TimeProvider.System;
}
