using System.Runtime.InteropServices;

namespace MountDedup.Engine.Basics.Interop;

internal static partial class ResidentPages
{
    private const int MADV_DONTNEED = 4;

    /// <summary>Takes whole pages. They stay usable, and their content is lost.</summary>
    public static void GiveBack(nint start, nint bytes) => _ = madvise(start, bytes, MADV_DONTNEED);

    [LibraryImport("libc")]
    private static partial int madvise(nint start, nint bytes, int advice);
}
