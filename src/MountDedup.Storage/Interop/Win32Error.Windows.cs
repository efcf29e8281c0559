using System.Runtime.InteropServices;

namespace MountDedup.Storage.Interop;

/// <summary>Windows' error numbers.</summary>
internal static class Win32Error
{
    public const int ERROR_INVALID_FUNCTION = 1, ERROR_FILE_NOT_FOUND = 2, ERROR_PATH_NOT_FOUND = 3, ERROR_ACCESS_DENIED = 5;
    public const int ERROR_WRITE_PROTECT = 19, ERROR_SHARING_VIOLATION = 32, ERROR_LOCK_VIOLATION = 33, ERROR_HANDLE_EOF = 38;
    public const int ERROR_HANDLE_DISK_FULL = 39, ERROR_NOT_SUPPORTED = 50, ERROR_FILE_EXISTS = 80, ERROR_INVALID_PARAMETER = 87;
    public const int ERROR_BROKEN_PIPE = 109, ERROR_DISK_FULL = 112, ERROR_ALREADY_EXISTS = 183, ERROR_NO_DATA = 232;
    public const int ERROR_PIPE_NOT_CONNECTED = 233, ERROR_MORE_DATA = 234, ERROR_DIRECTORY = 267, ERROR_DISK_QUOTA_EXCEEDED = 1295;
    public const int ERROR_PRIVILEGE_NOT_HELD = 1314;

    private const int Facility = unchecked((int)0x80070000);

    public static int Last => Marshal.GetLastPInvokeError();

    public static IOException LastFailure() => Failure(Last);

    /// <summary>As in .NET's own I/O exceptions, the HResult holds the error number.</summary>
    public static IOException Failure(int error) => new(Marshal.GetPInvokeErrorMessage(error).TrimEnd().TrimEnd('.'), Facility | error);

    /// <summary>The error number behind an exception. Zero if it has none.</summary>
    public static int Of(Exception error) => (error.HResult & ~0xffff) == Facility ? error.HResult & 0xffff : 0;

    public static void Check(bool succeeded)
    {
        if (!succeeded) { throw LastFailure(); }
    }
}
