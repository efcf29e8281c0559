using MountDedup.Engine.Operations.Host;
using MountDedup.Storage.Interop;

namespace MountDedup.Engine.Operations.Backup;

internal static class SourceFilesystem
{
    private const ulong FuseRootNumber = 1;

    /// <summary><paramref name="path"/> is absolute, and leads to something on <paramref name="device"/>.</summary>
    public static Numbering NumberingAt(byte[] path, ulong device)
    {
        if (TopOfDevice(path, device) is not (byte[] top, ulong topNumber)) { return Numbering.Doubtful; }
        return Filesystems.KindAt(top) switch
        {
            FilesystemKind.Native or FilesystemKind.Zfs => Numbering.Unique,
            FilesystemKind.Fat => Numbering.MadeUp,
            // One that passes on a disk's numbers does so for its top too.
            FilesystemKind.Fuse when topNumber == FuseRootNumber => Numbering.MadeUp,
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
