namespace MountDedup.Cli.Host;

internal static class ClosedFolder
{
    /// <summary>What to do if this user cannot enter a store's folder, and otherwise null. Its owner's name is closed too.</summary>
    public static string? Explain(string folder)
    {
        try
        {
            _ = Directory.EnumerateFileSystemEntries(folder).Any();
            return null;
        }
        catch (UnauthorizedAccessException)
        {
            return $"'{folder}' is closed to your account. Run the command under the account that made it. " +
                "If it is a store that should be yours, have an administrator make you its owner and give you full control.";
        }
        catch (IOException)
        {
            return null;
        }
    }
}
