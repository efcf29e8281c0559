using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Storage.Folders;
using MountDedup.Storage.Interop;
using static MountDedup.Engine.Operations.Host.Interop.LibcFiles;
using static MountDedup.Storage.Interop.OpenFlags;

namespace MountDedup.Engine.Operations.Restore;

// The attributes of a folder and of its entries.
internal sealed partial class TargetFolder
{
    private const int AccessOfOthers = 0b111_111;

    private bool? _passesChangesThroughLinks;

    /// <summary>Gives a file whose content is whole its attributes. <see cref="SyncVolume"/> makes it survive a power cut.</summary>
    public static void Complete(SafeFileHandle file, TargetPath path, RestoreFindings findings) =>
        new AttributeSetter(new(file, null), path, findings).SetAll();

    public void SetOwnAttributes(TargetPath path, RestoreFindings findings) => Complete(_handle, path, findings);

    /// <summary>For what cannot be opened: links, devices, pipes and sockets.</summary>
    public void SetAttributes(byte[] name, TargetPath path, RestoreFindings findings)
    {
        if (path.Node.Type == NodeType.Symlink && !path.Traits.IsExact && PassesChangesThroughLinks(path.Node))
        {
            findings.Notice(path, "The target cannot give a symbolic link an owner or a time of its own.");
            return;
        }
        new AttributeSetter(new(_handle, name), path, findings).SetAll();
    }

    public void TrySetOwnTimes(Node node) => _ = new AttributeHolder(_handle, null).SetTimes(node);

    /// <summary>Also rids the folder of what it has inherited. <see cref="Examine"/> shows what stays.</summary>
    public void MarkUnfinished()
    {
        var self = new AttributeHolder(_handle, null);
        _ = self.RemoveExtended(PosixAcl.DefaultName);
        _ = self.RemoveExtended(PosixAcl.AccessName);
        _ = self.SetOwner(Node.NoOwner, ThisUser.Group);
        _ = self.SetMode(UnfinishedMode);
    }

    /// <summary>What an entry has otherwise than the version, apart from content and times.</summary>
    public List<string> Differences(byte[] name, ExistingFile found, Node node)
    {
        var differences = new List<string>();
        if (node.Type != NodeType.Symlink && found.Mode != node.Mode) { differences.Add("mode"); }
        if (node.Owner != Node.NoOwner && found.Owner != node.Owner) { differences.Add("owner"); }
        if (node.Group != Node.NoOwner && found.Group != node.Group) { differences.Add("group"); }
        var entry = new AttributeHolder(_handle, name);
        List<byte[]> unequal = entry.ExtendedBeyond(node);
        foreach ((byte[] attribute, byte[] value) in node.Fields.Attributes())
        {
            if (!entry.HasExtended(attribute, value)) { unequal.Add(attribute); }
        }
        if (unequal.Any(PosixAcl.IsName)) { differences.Add("ACL"); }
        if (!unequal.All(PosixAcl.IsName)) { differences.Add("extended attributes"); }
        return differences;
    }

    /// <summary>Whether an entry lets anyone but this user do more than the version does.</summary>
    public bool GivesMoreAccess(byte[] name, ExistingFile found, Node node)
    {
        List<string> differences = Differences(name, found, node);
        bool hasOtherOwner = differences.Contains("owner") && found.Owner != ThisUser.Id;
        int rightsOfGroupAlone = (found.Mode >> 3) & ~node.Mode & 0b111;
        bool servesOtherGroup = differences.Contains("group") && rightsOfGroupAlone != 0;
        return (found.Mode & ~node.Mode) != 0 || hasOtherOwner || servesOtherGroup || differences.Contains("ACL");
    }

    /// <summary>
    /// Lets this user into a folder, and shuts out those whom the version does, before anything is put in it. Where that fails, setting
    /// its attributes will say so.
    /// </summary>
    public void PrepareToOverwrite(byte[] name, ExistingFile found, Node node)
    {
        int mode = found.Mode & ~(AccessOfOthers & ~node.Mode);
        if (ThisUser.Id != 0) { mode |= OwnerOnlyFolder; }
        // A shared folder such as /tmp must not come to look unfinished.
        if (mode != found.Mode) { _ = new AttributeHolder(_handle, name).SetMode(mode == UnfinishedMode ? OwnerOnlyFolder : mode); }
    }

    /// <summary>Lets this user into a folder that has the version's mode, and says whether it took a change.</summary>
    public bool Unlock(byte[] name, ExistingFile found, Node node) =>
        ThisUser.Id != 0 && found.Mode == node.Mode && (found.Mode & OwnerOnlyFolder) != OwnerOnlyFolder &&
        new AttributeHolder(_handle, name).SetMode(found.Mode | OwnerOnlyFolder) == 0;

    public void Relock(byte[] name, int mode) => Errno.Check(new AttributeHolder(_handle, name).SetMode(mode));

    /// <summary>
    /// An SFTP server changes what a link leads to, which may be outside the target. Then changing a link that leads nowhere fails.
    /// </summary>
    private bool PassesChangesThroughLinks(Node link)
    {
        if (_passesChangesThroughLinks is { } known) { return known; }
        byte[] name = ScratchNames.For(link);
        bool isSafe = symlinkat(Terminated(ScratchNames.For(link)), _handle, Terminated(name)) == 0 &&
            Libc.utimensat(_handle, Terminated(name), [1, 0, 1, 0], AT_SYMLINK_NOFOLLOW) == 0;
        TryRemove(name);
        _passesChangesThroughLinks = !isSafe;
        return !isSafe;
    }
}
