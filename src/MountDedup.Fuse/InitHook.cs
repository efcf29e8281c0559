using System.Runtime.InteropServices;
using MountDedup.Fuse.Interop;

namespace MountDedup.Fuse;

/// <summary>
/// Tells the kernel that this filesystem clears set-id bits and capabilities itself. Otherwise it asks for
/// <c>security.capability</c> before every write. libfuse has no setting for that, so this edits its reply to INIT.
/// </summary>
internal static unsafe class InitHook
{
    // Offsets in the kernel's protocol. The flags lie at the same place in fuse_init_in and fuse_init_out.
    public const int RequestHeaderBytes = 40, InitFlagsOffset = 12;

    /// <summary>Processes a session's first request. An older kernel or libfuse goes without the flag, and is only slower.</summary>
    public static void Process(nint session, FuseBuf* request)
    {
        bool offered = request->size >= RequestHeaderBytes + InitFlagsOffset + sizeof(int) &&
            ((FuseInHeader*)request->mem)->opcode == FuseConstants.FUSE_INIT &&
            (*(int*)(request->mem + RequestHeaderBytes + InitFlagsOffset) & FuseConstants.FUSE_HANDLE_KILLPRIV_V2) != 0;
        if (offered) { SendRepliesThrough(session, (delegate* unmanaged<int, IoVec*, int, nint>)&WriteInitReply); }
        LibFuse.fuse_session_process_buf(session, request);
        if (offered) { SendRepliesThrough(session, LibcMounts.AddressOf("writev")); }
    }

    // The hooks take libc's arguments and one more, so libc's own functions serve as hooks that do nothing.
    private static void SendRepliesThrough(nint session, void* writev)
    {
        var hooks = new FuseCustomIo { read = LibcMounts.AddressOf("read"), writev = writev };
        delegate* unmanaged<nint, FuseCustomIo*, int, int> install = LibFuse.fuse_session_custom_io;
        if (install is not null) { install(session, &hooks, LibFuse.fuse_session_fd(session)); }
    }

    [UnmanagedCallersOnly]
    private static nint WriteInitReply(int device, IoVec* parts, int count)
    {
        if (count == 2 && parts[1].iov_len >= InitFlagsOffset + sizeof(int))
        {
            *(int*)(parts[1].iov_base + InitFlagsOffset) |= FuseConstants.FUSE_HANDLE_KILLPRIV_V2;
        }
        return LibcMounts.writev(device, parts, count);
    }
}
