using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;

namespace MountDedup.Storage.Folders;

/// <summary>Who a store is for, as its top folder says: its owner, and those to whom the owner has given write access.</summary>
internal sealed class StoreAccess
{
    public const int PrivateFile = 0b110_000_000, PrivateFolder = 0b111_000_000;
    private const int SharedFile = 0b110_110_000, SharedFolder = 0b111_111_000, SetGroup = 0b010_000_000_000;
    private const int GroupBits = 0b111_000, OthersBits = 0b111, OthersRead = 0b100;
    private const uint Root = 0, UsersGroup = 100;

    private static readonly uint Me = Libc.geteuid();

    private readonly SafeFileHandle _top;
    private readonly Statx _status;
    private readonly Statx? _config;
    private readonly AclEntry[] _list;
    private readonly AclEntry[] _admitted;
    private readonly AclEntry[] _sharers;
    private readonly bool _inheritsList;

    public StoreAccess(SafeFileHandle top, string path)
    {
        _top = top;
        _status = Libc.StatusOf(top);
        _config = Libc.TryStatusIn(top, ObjectStores.ConfigNames[0], OpenFlags.AT_SYMLINK_NOFOLLOW);
        _list = PosixAcl.Read(path, PosixAcl.AccessName);
        AclEntry[] defaults = PosixAcl.Read(path, PosixAcl.DefaultName);
        _inheritsList = defaults.Length > 0 && defaults.SequenceEqual(PosixAcl.Read(Path.Join(path, ".."), PosixAcl.DefaultName));
        // With an access list, the mode's group bits are the most that any entry gives.
        ushort mask = (ushort)((_status.Permissions & GroupBits) >> 3);
        AclEntry[] entries = _list.Length > 0 ? _list : [new(AclTag.Group, mask)];
        _admitted = [.. entries.Where(entry => (entry.IsNamed || entry.Tag == AclTag.Group) && (entry.Rights & mask) != 0)];
        _sharers = [.. _admitted.Where(entry => (entry.Rights & mask & AclEntry.Write) != 0 && WasGiven(entry, defaults))];
    }

    /// <summary>A disk's top folder is often root's and open to all. The store in it is then its maker's.</summary>
    public uint Owner => _status.stx_uid == Root && _config is { } config ? config.stx_uid : _status.stx_uid;

    /// <summary>Whether another user can put links in the store, to lead this process elsewhere.</summary>
    public bool OthersCanWrite => Owner != Me || IsShared;

    private bool IsShared => _sharers.Length > 0;

    private bool GroupShares => _sharers.Any(sharer => sharer.Tag == AclTag.Group);

    /// <summary>Gives a new file or folder to the store's owner and sharers, whatever the umask and whoever made it.</summary>
    public void ApplyTo(SafeFileHandle entry, bool isFolder)
    {
        Statx status = Libc.StatusOf(entry);
        if (Me == Root && status.stx_uid != Owner) { Tolerate(Libc.fchown(entry, Owner, _status.stx_gid)); }
        else if (GroupShares && status.stx_gid != _status.stx_gid) { Tolerate(Libc.fchown(entry, Libc.Unchanged, _status.stx_gid)); }
        int mode = ModeOf(isFolder);
        if (status.Permissions != mode) { Tolerate(Libc.fchmod(entry, mode)); }
        // The owner need not be in the group of the member who writes.
        AclEntry[] sharers = IsShared && Me != Root && Me != Owner ? [.. _sharers, new(AclTag.NamedUser, 0, Owner)] : _sharers;
        ushort rights = isFolder ? AclEntry.All : AclEntry.ReadWrite;
        if (sharers.Any(sharer => sharer.IsNamed)) { Tolerate(PosixAcl.Grant(entry, sharers, rights)); }
    }

    /// <summary>For a folder or the lock that was there already: whoever made it may have died before it could give it away.</summary>
    public void ApplyIfLeftBehind(SafeFileHandle entry, bool isFolder)
    {
        if (OthersCanWrite && Libc.StatusOf(entry).stx_uid == Me) { ApplyTo(entry, isFolder); }
    }

    /// <summary>Shuts the top folder to all but the owner and the sharers, and with it all that lies below.</summary>
    public Privacy Close()
    {
        bool isOpen = (_status.Permissions & OthersBits) != 0 || _admitted.Length > _sharers.Length;
        bool hasIdleEntries = _list.Count(entry => entry.IsNamed) > _sharers.Count(sharer => sharer.IsNamed);
        Privacy asItWas = IsShared ? Privacy.Shared : Privacy.WasPrivate;
        if (!isOpen && !hasIdleEntries && !_inheritsList) { return asItWas; }
        bool wouldShutOwnerOut = Owner != _status.stx_uid && !IsShared;
        if (!wouldShutOwnerOut) { Restrict(); }
        if (!isOpen) { return asItWas; }
        int stillOpen = Libc.StatusOf(_top).Permissions & (IsShared ? OthersBits : OthersBits | GroupBits);
        if (stillOpen == 0) { return Privacy.Closed; }
        // What lies in a folder that cannot be shut may be private by its own mode.
        if (_config is { } config && (config.Permissions & OthersRead) == 0) { return asItWas; }
        bool isOurs = !wouldShutOwnerOut && (Me == Root || Me == _status.stx_uid);
        return isOurs ? Privacy.NotKept : Privacy.NotOurs;
    }

    /// <summary>Many filesystems keep no owners, modes or lists, and each refuses in its own way.</summary>
    public static void Tolerate(int result)
    {
        if (result == 0) { return; }
        if (Errno.Last is Errno.EPERM or Errno.EACCES or Errno.EINVAL or Errno.ENOSYS or Errno.EOPNOTSUPP or Errno.ENODATA) { return; }
        throw Errno.LastFailure();
    }

    /// <summary>Whether a user's new folders get this group unasked. With no account to tell, those that useradd gives count.</summary>
    private static bool IsOwnGroup(uint user, uint group) =>
        Libc.LoginGroupOf(user) is { } login ? group == login : group == user || group == UsersGroup;

    private int ModeOf(bool isFolder)
    {
        if (!isFolder) { return IsShared ? SharedFile : PrivateFile; }
        if (GroupShares) { return SharedFolder | SetGroup; }
        return IsShared ? SharedFolder : PrivateFolder;
    }

    private void Restrict()
    {
        if (_sharers.Any(sharer => sharer.IsNamed)) { Tolerate(PosixAcl.Grant(_top, _sharers, AclEntry.All)); }
        else { Tolerate(PosixAcl.Remove(_top, PosixAcl.AccessName)); }
        Tolerate(Libc.fchmod(_top, ModeOf(isFolder: true)));
        if (_inheritsList) { Tolerate(PosixAcl.Remove(_top, PosixAcl.DefaultName)); }
    }

    /// <summary>
    /// False for write access that only came with <c>mkdir</c>: from the folder above, or from a loose umask. Nothing of this process
    /// counts, so that the answer is the same whoever asks.
    /// </summary>
    private bool WasGiven(AclEntry entry, AclEntry[] defaults)
    {
        bool isInherited = _inheritsList && defaults.Contains(entry);
        if (entry.IsNamed) { return !isInherited; }
        if ((_status.Permissions & SetGroup) != 0 || !IsOwnGroup(_status.stx_uid, _status.stx_gid)) { return true; }
        return _inheritsList ? !isInherited : (_status.Permissions & OthersBits) == 0;
    }
}
