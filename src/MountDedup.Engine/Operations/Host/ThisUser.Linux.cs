using MountDedup.Storage.Interop;

namespace MountDedup.Engine.Operations.Host;

/// <summary>The owner that what this process stores gets.</summary>
internal static class ThisUser
{
    /// <summary>The mode of a stored pipe, which may be a dump of anything.</summary>
    public const ushort PipeMode = 0b110_000_000;

    public static uint Id { get; } = Libc.geteuid();

    public static uint Group { get; } = Libc.getegid();
}
