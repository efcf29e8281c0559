using System.Diagnostics;

namespace MountDedup.Cli.Jobs;

internal static class Desktop
{
    // The texts come in variables, so that none is read as code. The notification lasts only as long as its icon.
    private const string Script =
        "$ErrorActionPreference = 'Stop'; Add-Type -AssemblyName System.Windows.Forms, System.Drawing; " +
        "$icon = New-Object Windows.Forms.NotifyIcon; $icon.Icon = [Drawing.SystemIcons]::Warning; $icon.Visible = $true; " +
        "$icon.ShowBalloonTip(30000, $env:NOTIFICATION_TITLE, $env:NOTIFICATION_TEXT, 'Warning'); Start-Sleep 30; $icon.Dispose()";

    /// <summary>A program that shows one, and fails if it cannot. Null if there is none.</summary>
    public static ProcessStartInfo? Notification(string title, string text)
    {
        string shell = Path.Join(Environment.SystemDirectory, @"WindowsPowerShell\v1.0\powershell.exe");
        if (!File.Exists(shell)) { return null; }

        return new(shell, ["-NoProfile", "-NonInteractive", "-Command", Script])
        {
            Environment = { ["NOTIFICATION_TITLE"] = title, ["NOTIFICATION_TEXT"] = text },
        };
    }
}
