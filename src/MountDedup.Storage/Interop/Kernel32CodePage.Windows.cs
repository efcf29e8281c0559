using System.Runtime.InteropServices;

namespace MountDedup.Storage.Interop;

internal static partial class Kernel32CodePage
{
    /// <summary>Zero if the process has no console.</summary>
    [LibraryImport(Kernel32.Library)]
    public static partial uint GetConsoleCP();
}
