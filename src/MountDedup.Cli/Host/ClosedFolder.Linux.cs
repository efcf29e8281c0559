using MountDedup.Engine.Operations.Host;
using MountDedup.Storage.Interop;

namespace MountDedup.Cli.Host;

internal static class ClosedFolder
{
    /// <summary>Whose a store's folder is and what to do, if it is another user's and this one cannot enter it. Otherwise null.</summary>
    public static string? Explain(string folder)
    {
        if (!Directory.Exists(folder) || Libc.TryStatusOf($"{folder}/.") is not null) { return null; }
        if (Libc.TryStatusOf(folder) is not { } status || status.stx_uid == ThisUser.Id) { return null; }
        string owner = status.stx_uid == 0 ? "root" : $"user {status.stx_uid}";
        return $"'{folder}' belongs to {owner}, and is closed to you. Run the command as {owner}. " +
            "If it is a store that should be yours, have root give it to you with 'chown -R'; root can still back up to it then.";
    }
}
