using System.Globalization;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Folders;

namespace MountDedup.Tests.Storage;

public sealed class FolderLockTests
{
    private const int F_DUPFD_CLOEXEC = 1030;

    [Fact]
    public void A_copy_of_the_handle_such_as_a_fork_makes_does_not_keep_the_store_locked()
    {
        using var scratch = new Scratch();
        var store = new FolderObjectStore(scratch["store"]);
        store.Prepare();
        IDisposable held = store.LockForWriting("the first");
        string link = scratch.Run($"find /proc/{Environment.ProcessId}/fd -lname '{scratch["store/lock"]}' 2>/dev/null || true");
        int descriptor = int.Parse(Path.GetFileName(link), CultureInfo.InvariantCulture);
        using var copy = new SafeFileHandle(fcntl(descriptor, F_DUPFD_CLOEXEC, 0), ownsHandle: true);
        Assert.False(copy.IsInvalid);

        held.Dispose();

        Assert.Null(store.CurrentWriter());
    }

    [DllImport("libc")]
    private static extern int fcntl(int descriptor, int command, int argument);
}
