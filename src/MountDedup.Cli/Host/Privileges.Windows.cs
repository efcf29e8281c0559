using System.Security.Principal;
using MountDedup.Cli.Host.Interop;

namespace MountDedup.Cli.Host;

/// <summary>Rights that the user has, but that a process must switch on.</summary>
internal static class Privileges
{
    /// <summary>
    /// Lets an administrator or a backup operator read files whatever their ACLs say. For other users it changes nothing, and what they
    /// cannot read is named as usual.
    /// </summary>
    public static void EnableReadingEverything()
    {
        using var user = WindowsIdentity.GetCurrent(TokenAccessLevels.Query | TokenAccessLevels.AdjustPrivileges);
        var wanted = new Advapi32.TokenPrivileges { PrivilegeCount = 1, Attributes = Advapi32.SE_PRIVILEGE_ENABLED };
        if (Advapi32.LookupPrivilegeValueW(null, "SeBackupPrivilege", out wanted.Luid))
        {
            _ = Advapi32.AdjustTokenPrivileges(user.AccessToken, disableAll: false, wanted, 0, 0, 0);
        }
    }
}
