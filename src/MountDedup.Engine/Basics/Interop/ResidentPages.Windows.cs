using System.Runtime.InteropServices;

namespace MountDedup.Engine.Basics.Interop;

internal static partial class ResidentPages
{
    /// <summary>Takes whole pages. Unlocking ones that are not locked fails, and moves them out of the working set.</summary>
    public static void GiveBack(nint start, nint bytes) => _ = VirtualUnlock(start, bytes);

    [LibraryImport("kernel32.dll")]
    [DefaultDllImportSearchPaths(DllImportSearchPath.System32)]
    private static partial int VirtualUnlock(nint start, nint bytes);
}
