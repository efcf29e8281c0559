using System.Runtime.InteropServices;
using System.Security.AccessControl;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Windows;
using MountDedup.FileSystem;
using MountDedup.FileSystem.Windows;
using MountDedup.WinFsp.Interop;
using Serilog;
using static MountDedup.WinFsp.Interop.LibWinFsp;
using static MountDedup.WinFsp.Interop.WinFspConstants;

namespace MountDedup.WinFsp;

/// <summary>
/// A drive that is mounted and being served. A mount point is a letter such as <c>M:</c>, or a folder that does not exist.
/// </summary>
internal sealed unsafe class WinFspMount
{
    public const string Name = "MountDedup";

    /// <summary>WinFsp's licence asks for these very words, and the link.</summary>
    public const string Notice = "WinFsp - Windows File System Proxy, Copyright (C) Bill Zissimopoulos, https://github.com/winfsp/winfsp";

    private const string HowToInstall =
        "Install it from https://github.com/winfsp/winfsp/releases, or with 'winget install WinFsp.WinFsp'.";
    private const uint OldestMajorVersion = 2, AllButWriting = FILE_ALL_ACCESS & ~(FILE_WRITE_DATA | FILE_APPEND_DATA);

    // Windows is not told of new versions, and so may remember little. With no limit it would also cache writes, and lose their errors.
    private const uint CacheMilliseconds = 1000;

    // The most that WinFsp allows, since a remote store may stall for minutes.
    private const uint RequestMilliseconds = 600_000;

    // Some may wait for the store or the catalog while the others go on.
    private const uint Threads = 32;

    private readonly nint _fileSystem;
    private readonly FileSystemInterface* _calls;

    private WinFspMount(nint fileSystem, FileSystemInterface* calls)
    {
        _fileSystem = fileSystem;
        _calls = calls;
    }

    /// <summary>Completes on <see cref="AskToEnd"/>, or when Windows has dropped the drive. <see cref="Stop"/> must follow.</summary>
    public static Task Ending => Serving.Ending.Task;

    /// <summary>Throws, with what to do about it, if this user cannot mount, or the letter is taken.</summary>
    public static void CheckAvailable(string? letter)
    {
        if (!IsInstalled) { throw new StoreException($"Mounting needs WinFsp, which is not installed. {HowToInstall}"); }
        if (FspVersion(out uint version) == NtStatus.Success && version >> 16 < OldestMajorVersion)
        {
            throw new StoreException($"Mounting needs WinFsp 2.0 or later, and this is {version >> 16}.{version & 0xffff}. {HowToInstall}");
        }
        Check(FspFileSystemPreflight(DiskDevice, letter), letter ?? "a folder");
    }

    /// <summary>With <paramref name="allowOther"/>, other users may read.</summary>
    public static WinFspMount Start(WindowsDrive drive, string mountPoint, uint serialNumber, bool allowOther, ILogger log)
    {
        // Every close is reported, and not only that of a changed file, so that it is known whether the drive is in use.
        var volume = new VolumeParams
        {
            Version = (ushort)sizeof(VolumeParams),
            SectorSize = Replies.SectorBytes,
            SectorsPerAllocationUnit = Replies.AllocationUnitBytes / Replies.SectorBytes,
            MaxComponentLength = WindowsNames.MaxLength,
            VolumeCreationTime = drive.Drive.Get(NodeId.Staging).Node.Created.ToFileTime(),
            VolumeSerialNumber = serialNumber,
            IrpTimeout = RequestMilliseconds,
            FileInfoTimeout = CacheMilliseconds,
            Flags = VolumeParams.CasePreservedNames | VolumeParams.UnicodeOnDisk | VolumeParams.PassQueryDirectoryFileName |
                VolumeParams.FlushAndPurgeOnCleanup | VolumeParams.UmFileContextIsUserContext2 |
                (drive.Drive.IsReadOnly ? VolumeParams.ReadOnlyVolume : 0),
        };
        Replies.Text(Name, volume.FileSystemName, VolumeParams.FileSystemNameLength);
        var calls = (FileSystemInterface*)NativeMemory.Alloc((nuint)sizeof(FileSystemInterface));
        *calls = Serving.Begin(drive, (DescriptorFor(FILE_ALL_ACCESS, allowOther), DescriptorFor(AllButWriting, allowOther)), log);
        Check(FspFileSystemCreate(DiskDevice, &volume, calls, out nint fileSystem), mountPoint);
        FspFileSystemSetOperationGuardF(fileSystem, &OperationGuard.Enter, &OperationGuard.Leave);
        try
        {
            Check(FspFileSystemSetMountPoint(fileSystem, mountPoint), mountPoint);
            Check(FspFileSystemStartDispatcher(fileSystem, Threads), mountPoint);
        }
        catch (StoreException)
        {
            FspFileSystemDelete(fileSystem);
            throw;
        }
        return new(fileSystem, calls);
    }

    public static void AskToEnd() => Serving.Ending.TrySetResult();

    /// <summary>Takes the drive away, and returns when no request is running. Handles that are still open are never closed.</summary>
    public void Stop()
    {
        FspFileSystemStopDispatcher(_fileSystem);
        FspFileSystemDelete(_fileSystem);
        NativeMemory.Free(_calls);
    }

    private static byte[] DescriptorFor(uint rights, bool allowOther)
    {
        string user = ThisUser.Account.Value;
        string grants = string.Concat(new[] { user, "SY", "BA" }.Select(account => $"(A;OICI;0x{rights:x};;;{account})"));
        var descriptor = new RawSecurityDescriptor($"O:{user}G:{user}D:P{grants}{(allowOther ? "(A;OICI;FRFX;;;WD)" : "")}");
        byte[] bytes = new byte[descriptor.BinaryLength];
        descriptor.GetBinaryForm(bytes, 0);
        return bytes;
    }

    private static void Check(NtStatus status, string mountPoint)
    {
        if (status == NtStatus.Success) { return; }
        throw new StoreException(status switch
        {
            NtStatus.ObjectNameCollision => $"'{mountPoint}' is taken. Choose a free drive letter, or a folder that does not exist yet.",
            NtStatus.NoSuchDevice => $"WinFsp's driver is not running. Restart Windows, or install WinFsp again. {HowToInstall}",
            _ => $"WinFsp cannot mount at '{mountPoint}' (status 0x{(uint)status:X8}). " +
                "Choose a free drive letter, or a new folder on NTFS.",
        });
    }
}
