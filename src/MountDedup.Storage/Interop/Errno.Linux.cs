using System.Runtime.InteropServices;

namespace MountDedup.Storage.Interop;

/// <summary>Linux's error numbers, which are the same on x64 and arm64.</summary>
internal static class Errno
{
    public const int EPERM = 1, ENOENT = 2, EINTR = 4, EIO = 5, ENXIO = 6, EAGAIN = 11, EACCES = 13, EBUSY = 16, EEXIST = 17;
    public const int EXDEV = 18, ENOTDIR = 20, EISDIR = 21, EINVAL = 22, EFBIG = 27, ENOSPC = 28, EROFS = 30, ERANGE = 34;
    public const int ENAMETOOLONG = 36, ENOSYS = 38, ENOTEMPTY = 39, ENODATA = 61, EOPNOTSUPP = 95, ECONNABORTED = 103;
    public const int ENOTCONN = 107, ESTALE = 116, EDQUOT = 122;

    public static int Last => Marshal.GetLastPInvokeError();

    /// <summary>The last call's failure. As in .NET's own I/O exceptions, the HResult is the error number.</summary>
    public static IOException LastFailure() => Failure(Last);

    public static IOException Failure(int errno) => new(Marshal.GetPInvokeErrorMessage(errno), errno);

    /// <summary>Throws if a libc call returned its failure value.</summary>
    public static int Check(int result) => result >= 0 ? result : throw LastFailure();
}
