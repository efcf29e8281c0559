namespace MountDedup.Storage;

/// <summary>How fast all of a process's connections to remote stores may send and receive. Null is no limit.</summary>
internal sealed record Bandwidth(Throttle? Up, Throttle? Down)
{
    public static Bandwidth Unlimited { get; } = new(null, null);

    /// <summary>Writes to the result go up, and reads come down. It owns the <paramref name="connection"/>.</summary>
    public Stream Limit(Stream connection) => this == Unlimited ? connection : new ThrottledStream(connection, Up, Down);
}
