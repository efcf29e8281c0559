using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Interop;

namespace MountDedup.Engine.Operations.Backup;

internal static class SourceFilesystem
{
    // As in linux/magic.h.
    private const long Ext = 0xef53, Xfs = 0x58465342, Btrfs = 0x9123683e, Tmpfs = 0x01021994, F2fs = 0xf2f52010, Zfs = 0x2fc12fc1;
    private const long Fat = 0x4d44, Exfat = 0x2011bab0, Fuse = 0x65735546;
    private const ulong FuseRootNumber = 1;

    /// <summary><paramref name="path"/> is absolute, and leads to something on <paramref name="device"/>.</summary>
    public static Numbering NumberingAt(byte[] path, ulong device)
    {
        if (TopOfDevice(path, device) is not (byte[] top, ulong topNumber)) { return Numbering.Doubtful; }
        Span<long> status = stackalloc long[15];
        if (LibcFiles.statfs(LibcFiles.Terminated(top), status) != 0) { return Numbering.Doubtful; }
        return status[0] switch
        {
            Ext or Xfs or Btrfs or Tmpfs or F2fs or Zfs => Numbering.Unique,
            Fat or Exfat => Numbering.MadeUp,
            // One that passes on a disk's numbers does so for its top too.
            Fuse when topNumber == FuseRootNumber => Numbering.MadeUp,
            _ => Numbering.Doubtful,
        };
    }

    /// <summary>The highest folder on the way to a path that lies on a device, and its number.</summary>
    private static (byte[] Path, ulong InodeNumber)? TopOfDevice(byte[] path, ulong device)
    {
        for (int end = 1; end <= path.Length; end++)
        {
            if (end > 1 && end < path.Length && path[end] != '/') { continue; }
            try
            {
                SourceStatus status = SourceFolder.Anywhere.StatusOf(path[..end], []);
                if (status.Device == device && status.Node.IsFolder) { return (path[..end], status.InodeNumber); }
            }
            catch (IOException)
            {
                return null;
            }
        }
        return null;
    }
}
