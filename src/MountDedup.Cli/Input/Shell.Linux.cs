using System.Diagnostics;
using System.Runtime.InteropServices;
using MountDedup.Cli.Interop;

namespace MountDedup.Cli.Input;

internal static class Shell
{
    /// <summary>An environment variable's exact bytes. Null if it is not set.</summary>
    public static unsafe byte[]? Variable(string name) =>
        LibcProcess.getenv(name) is not 0 and var text ? MemoryMarshal.CreateReadOnlySpanFromNullTerminated((byte*)text).ToArray() : null;

    public static ProcessStartInfo Command(string line) => new("/bin/sh", ["-c", line]);

    /// <summary>An example with its paths and quotes as they are typed on this system.</summary>
    public static string Example(string text) => text;
}
