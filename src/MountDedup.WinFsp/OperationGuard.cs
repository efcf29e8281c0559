using System.Runtime.InteropServices;
using MountDedup.WinFsp.Interop;
using static MountDedup.WinFsp.Interop.WinFspConstants;

namespace MountDedup.WinFsp;

/// <summary>
/// Runs around each request, on its thread, in place of WinFsp's own guard. Under that one, every open and listing waits while a create,
/// an overwrite or a flush of the volume waits for the store.
/// </summary>
/// <remarks>
/// WinFsp serves "open or create" by two calls. Were another create to come between them, the program would be told that its name is taken.
/// </remarks>
internal static unsafe class OperationGuard
{
    [UnmanagedCallersOnly]
    public static NtStatus Enter(nint fileSystem, TransactRequest* request, nint response)
    {
        if (MayCreate(request)) { Serving.Served.Naming.Enter(); }
        return NtStatus.Success;
    }

    [UnmanagedCallersOnly]
    public static NtStatus Leave(nint fileSystem, TransactRequest* request, nint response)
    {
        if (Serving.Served.Naming.IsHeldByCurrentThread) { Serving.Served.Naming.Exit(); }
        return NtStatus.Success;
    }

    private static bool MayCreate(TransactRequest* request) =>
        request->Kind == TransactCreateKind && request->CreateOptions >> DispositionShift != FILE_OPEN;
}
