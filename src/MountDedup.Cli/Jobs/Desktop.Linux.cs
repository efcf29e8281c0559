using System.Diagnostics;
using MountDedup.Cli.Host;

namespace MountDedup.Cli.Jobs;

internal static class Desktop
{
    /// <summary>A program that shows one, and fails if it cannot. Null if there is none.</summary>
    public static ProcessStartInfo? Notification(string title, string text)
    {
        string markup = text.Replace("&", "&amp;").Replace("<", "&lt;").Replace(">", "&gt;");
        if (Shell.FindProgram("notify-send") is { } notifySend)
        {
            // It reads backslashes as C does.
            return new(notifySend, ["--urgency=critical", "--app-name", title, "--", title, markup.Replace(@"\", @"\\")]);
        }
        if (Shell.FindProgram("busctl") is not { } busctl) { return null; }

        // It comes with systemd. After the text: no actions, the one hint that it is critical, and no time limit.
        const string Service = "org.freedesktop.Notifications";
        return new(busctl,
        [
            "--user", "--quiet", "--", "call", Service, "/org/freedesktop/Notifications", Service, "Notify", "susssasa{sv}i",
            title, "0", "dialog-warning", title, markup, "0", "1", "urgency", "y", "2", "0",
        ]);
    }
}
