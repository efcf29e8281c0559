using MountDedup.Engine.Basics;
using MountDedup.Storage;

namespace MountDedup.Engine.Format.Heads;

internal static class UnreadableCopy
{
    /// <summary>Whether the copy itself is missing or bad. A failing disk or server says nothing of what it holds.</summary>
    public static bool IsShownBy(Exception error) =>
        error is DamagedDataException or ObjectStoreException { Fault: StorageFault.NotFound or StorageFault.TooShort };
}
