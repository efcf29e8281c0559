using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.FileSystem.Windows;
using MountDedup.WinFsp.Interop;
using Serilog;
using Serilog.Core;

namespace MountDedup.WinFsp;

/// <summary>
/// What the native callbacks share. They are static, so a process serves one drive. Each catches everything, because an
/// exception that reaches native frames ends the process.
/// </summary>
internal static unsafe class Serving
{
    private static WindowsDrive? Current;
    private static (byte[] Usual, byte[] Fixed) Descriptors = ([], []);
    private static ILogger Log = Logger.None;

    public static WindowsDrive Served => Current!;

    /// <summary>Completes when the drive is to go: because it was asked to, or because Windows has dropped it.</summary>
    public static TaskCompletionSource Ending { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public static FileSystemInterface Begin(WindowsDrive drive, (byte[] Usual, byte[] Fixed) descriptors, ILogger log)
    {
        Invariant.Holds(Current is null, "a process serves one drive");
        Current = drive;
        Descriptors = descriptors;
        Log = log;
        return new FileSystemInterface
        {
            GetSecurityByName = &NameRequests.GetSecurityByName,
            Create = &NameRequests.Create,
            Open = &NameRequests.Open,
            CanDelete = &NameRequests.CanDelete,
            Rename = &NameRequests.Rename,
            ReadDirectory = &NameRequests.ReadFolder,
            GetDirInfoByName = &NameRequests.FindInFolder,
            Overwrite = &FileRequests.Overwrite,
            Read = &FileRequests.Read,
            Write = &FileRequests.Write,
            SetFileSize = &FileRequests.SetSize,
            Flush = &FileRequests.Flush,
            Cleanup = &FileRequests.Cleanup,
            Close = &FileRequests.Close,
            GetFileInfo = &AttributeRequests.Get,
            SetBasicInfo = &AttributeRequests.Set,
            GetSecurity = &AttributeRequests.GetSecurity,
            SetSecurity = &AttributeRequests.SetSecurity,
            GetVolumeInfo = &AttributeRequests.GetVolume,
            SetVolumeLabel = &AttributeRequests.SetVolumeLabel,
            DispatcherStopped = &Stopped,
        };
    }

    /// <summary>Only a security descriptor can keep a program from mapping a file for writing, and so from soiling its pages.</summary>
    public static byte[] DescriptorOf(WindowsStatus status) =>
        status.Entry.Node.IsFolder || Served.Drive.IsWritable(status.Entry.Id) ? Descriptors.Usual : Descriptors.Fixed;

    public static WindowsHandle Handle(nint context) => GCHandle<WindowsHandle>.FromIntPtr(context).Target;

    public static nint Attach(WindowsHandle handle) => GCHandle<WindowsHandle>.ToIntPtr(new(handle));

    public static WindowsHandle Detach(nint context)
    {
        using var attached = GCHandle<WindowsHandle>.FromIntPtr(context);
        return attached.Target;
    }

    public static NtStatus Fail(Exception error, [CallerMemberName] string operation = "")
    {
        if (error is not FileOperationException) { Log.Error(error, "{Operation} failed", operation); }
        return Replies.StatusOf(error);
    }

    [UnmanagedCallersOnly]
    private static void Stopped(nint fileSystem, byte normally) => Ending.TrySetResult();
}
