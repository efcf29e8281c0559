using System.Runtime.InteropServices;

namespace MountDedup.Storage.Interop;

internal static partial class Kernel32CodePage
{
    /// <summary>Zero if the process has no console.</summary>
    [LibraryImport("kernel32.dll")]
    public static partial uint GetConsoleCP();
}
