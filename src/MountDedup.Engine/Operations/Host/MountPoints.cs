namespace MountDedup.Engine.Operations.Host;

internal static class MountPoints
{
    /// <summary>The nearest mount point at or above a path, which need not exist. Empty if the system cannot tell.</summary>
    public static string Holding(string path)
    {
        for (string? folder = path; folder is not null; folder = Path.GetDirectoryName(folder))
        {
            try
            {
                if (SourceFolder.Anywhere.StatusOf(SourceFolder.PathOf(folder), []).IsMountPoint == true) { return folder; }
            }
            catch (IOException) { /* Then nothing is mounted on it. */ }
        }
        return "";
    }
}
