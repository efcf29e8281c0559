using System.Security.AccessControl;
using System.Security.Principal;

namespace MountDedup.Storage.Folders;

/// <summary>Who a store is for: its owner, the system and administrators, and those to whom the owner has given write access.</summary>
internal static class StoreAccess
{
    private const AccessControlSections Sections = AccessControlSections.Access | AccessControlSections.Owner;

    private static readonly WellKnownSidType[] Trusted =
        [WellKnownSidType.LocalSystemSid, WellKnownSidType.BuiltinAdministratorsSid, WellKnownSidType.CreatorOwnerSid];

    // A disk's top folder gives these write access by default.
    private static readonly WellKnownSidType[] Everybody =
        [WellKnownSidType.WorldSid, WellKnownSidType.AuthenticatedUserSid, WellKnownSidType.BuiltinUsersSid];

    /// <summary>Takes all others off the access list of a file, or of a folder and all that inherits from it.</summary>
    public static Privacy Close(FileSystemInfo entry)
    {
        try
        {
            FileSystemSecurity security = Read(entry);
            if (!IsOpen(security)) { return Privacy.WasPrivate; }
            Restrict(entry, security);
            return IsOpen(Read(entry)) ? Privacy.NotKept : Privacy.Closed;
        }
        catch (UnauthorizedAccessException)
        {
            return Privacy.NotOurs;
        }
        catch (Exception error) when (error is NotSupportedException or InvalidOperationException)
        {
            return Privacy.NotKept;
        }
    }

    private static FileSystemSecurity Read(FileSystemInfo entry) =>
        entry is DirectoryInfo folder ? folder.GetAccessControl(Sections) : ((FileInfo)entry).GetAccessControl(Sections);

    private static FileSystemAccessRule[] RulesOf(FileSystemSecurity security) =>
        [.. security.GetAccessRules(includeExplicit: true, includeInherited: true, typeof(SecurityIdentifier))
            .Cast<FileSystemAccessRule>()];

    private static SecurityIdentifier[] OwnersOf(FileSystemSecurity security)
    {
        using var user = WindowsIdentity.GetCurrent();
        SecurityIdentifier?[] owners = [user.User, security.GetOwner(typeof(SecurityIdentifier)) as SecurityIdentifier];
        return [.. owners.OfType<SecurityIdentifier>().Where(owner => !Everybody.Any(owner.IsWellKnown))];
    }

    private static bool IsOpen(FileSystemSecurity security)
    {
        SecurityIdentifier[] owners = OwnersOf(security);
        return RulesOf(security).Any(rule => !MayStay(rule, owners));
    }

    private static bool MayStay(FileSystemAccessRule rule, SecurityIdentifier[] owners)
    {
        var account = (SecurityIdentifier)rule.IdentityReference;
        if (rule.AccessControlType == AccessControlType.Deny) { return true; }
        if (owners.Contains(account) || Trusted.Any(account.IsWellKnown)) { return true; }
        return !rule.IsInherited && rule.FileSystemRights.HasFlag(FileSystemRights.WriteData) && !Everybody.Any(account.IsWellKnown);
    }

    private static void Restrict(FileSystemInfo entry, FileSystemSecurity old)
    {
        SecurityIdentifier[] owners = OwnersOf(old);
        FileSystemSecurity security = entry is DirectoryInfo ? new DirectorySecurity() : new FileSecurity();
        InheritanceFlags inheritance =
            entry is DirectoryInfo ? InheritanceFlags.ContainerInherit | InheritanceFlags.ObjectInherit : InheritanceFlags.None;
        security.SetAccessRuleProtection(isProtected: true, preserveInheritance: false);
        SecurityIdentifier[] admitted =
            [.. owners, new(WellKnownSidType.LocalSystemSid, null), new(WellKnownSidType.BuiltinAdministratorsSid, null)];
        foreach (SecurityIdentifier account in admitted)
        {
            security.AddAccessRule(new(account, FileSystemRights.FullControl, inheritance, PropagationFlags.None, AccessControlType.Allow));
        }
        foreach (FileSystemAccessRule rule in RulesOf(old).Where(rule => !rule.IsInherited && MayStay(rule, owners)))
        {
            security.AddAccessRule(rule);
        }
        if (entry is DirectoryInfo folder) { folder.SetAccessControl((DirectorySecurity)security); }
        else { ((FileInfo)entry).SetAccessControl((FileSecurity)security); }
    }
}
