using MountDedup.Engine.Basics;
using MountDedup.FileSystem;
using MountDedup.Fuse.Interop;
using MountDedup.Storage.Interop;
using Serilog;

namespace MountDedup.Fuse;

/// <summary>A drive that is mounted and being served. Its session lasts as long as the process.</summary>
internal sealed unsafe class FuseMount
{
    public const string Subtype = "mountdedup";

    private const string Device = "/dev/fuse", Settings = "/etc/fuse.conf";

    private readonly nint _session;

    private FuseMount(nint session)
    {
        _session = PagePusher.Session = session;
        var loop = new RequestLoop(session);
        loop.Start();
        Ended = loop.Ended;
    }

    /// <summary>Completes when the drive has been unmounted, by whomever.</summary>
    public Task Ended { get; }

    /// <summary>Throws, with what to do about it, if this user cannot mount here.</summary>
    public static void CheckAvailable(bool allowOther)
    {
        bool isRoot = Libc.geteuid() == 0;
        if (!LibFuse.IsInstalled || (!isRoot && MountedFolders.FindHelper() is null))
        {
            throw new StoreException("Mounting needs FUSE 3, which is not installed. Install your system's fuse3 package.");
        }
        try
        {
            Libc.Open(Device, OpenFlags.O_RDWR).Dispose();
        }
        catch (IOException error)
        {
            throw new StoreException(
                error.HResult == Errno.EACCES
                    ? $"This user may not open {Device}, so it cannot mount. " +
                        $"Run 'sudo chmod 666 {Device}', as desktop systems do, or mount as root."
                    : $"FUSE is not available ({Device}: {error.Message}). Run 'sudo modprobe fuse', or give the container that device.",
                error);
        }
        if (allowOther && !isRoot &&
            !(File.Exists(Settings) && File.ReadLines(Settings).Any(line => line.Split('#')[0].Trim() == "user_allow_other")))
        {
            throw new StoreException($"Only root may let other users into a drive here. Add the line 'user_allow_other' to {Settings}.");
        }
    }

    /// <summary><paramref name="source"/> is what <c>df</c> and the mount table show for the drive.</summary>
    public static FuseMount Start(Drive drive, string source, string mountPoint, bool allowOther, ILogger log)
    {
        string escapedSource = source.Replace("\\", "\\\\", StringComparison.Ordinal).Replace(",", "\\,", StringComparison.Ordinal);
        string options = $"-ofsname={escapedSource},subtype={Subtype},default_permissions,noatime" +
            (allowOther ? ",allow_other" : "") + (drive.IsReadOnly ? ",ro" : "");
        FuseArgs arguments = default;
        FuseLowLevelOps operations = Serving.Begin(drive, log);
        nint session = LibFuse.fuse_opt_add_arg(&arguments, Subtype) == 0 && LibFuse.fuse_opt_add_arg(&arguments, options) == 0
            ? LibFuse.fuse_session_new(&arguments, &operations, sizeof(FuseLowLevelOps), 0)
            : 0;
        LibFuse.fuse_opt_free_args(&arguments);
        if (session == 0 || LibFuse.fuse_session_mount(session, mountPoint) != 0)
        {
            throw new StoreException(MountRefusal.Explain(mountPoint));
        }
        var mount = new FuseMount(session);
        drive.NameChanged += mount.ForgetName;
        drive.NodeChanged += mount.ForgetNode;
        return mount;
    }

    // These fail when the kernel has nothing cached or the drive is gone, and then there is nothing to do.
    public void ForgetName(NodeId folder, byte[] name) =>
        _ = LibFuse.fuse_lowlevel_notify_inval_entry(_session, folder.Value, [.. name, 0], name.Length);

    private void ForgetNode(NodeId id) => _ = LibFuse.fuse_lowlevel_notify_inval_inode(_session, id.Value, 0, 0);
}
