namespace MountDedup.Cli.Host;

/// <summary>Rights that the user has, but that a process must switch on.</summary>
internal static class Privileges
{
    /// <summary>Root's rights and a program's capabilities are in force from the start.</summary>
    public static void EnableReadingEverything()
    {
    }
}
