using System.Security.Cryptography;
using System.Text;
using MountDedup.Catalog;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Host;

/// <summary>Places on this machine.</summary>
internal static partial class LocalPaths
{
    /// <summary>Null for the past, which may have erased names, and other versions under the same numbers.</summary>
    public static string? CatalogFolder(Store store) => store.Options.IsPast ? null : CacheFolderOf(store.Config);

    public static string MetadataFolder(StoreConfig config, Guid historyId) => Path.Join(CacheFolderOf(config), $"metadata-{historyId:N}");

    /// <summary>Deletes all that this machine has cached of a store, which may hold the names of erased files.</summary>
    public static void DeleteCaches(Store store, Work work)
    {
        string folder = CacheFolderOf(store.Config);
        PathCatalog.Delete(folder, work);
        if (!Directory.Exists(folder)) { return; }
        foreach (string file in Directory.GetDirectories(folder, "metadata-*").SelectMany(Directory.GetFiles))
        {
            File.Delete(file);
        }
    }

    /// <summary>After a rollback, nothing else would ever drop the file contents that were cached before it.</summary>
    public static void DeletePacksOfOtherHistories(Store store)
    {
        try
        {
            foreach (string folder in Directory.GetDirectories(CacheFolderOf(store.Config), "metadata-*-packs"))
            {
                if (folder != $"{store.Options.MetadataCacheFolder}-packs") { Directory.Delete(folder, recursive: true); }
            }
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException) { /* There may be no cache at all. */ }
    }

    /// <summary>The one true name of a path, as the mount table has it. Its end need not exist, or answer.</summary>
    public static string Resolve(string path) =>
        path.Length > 0 ? Canonical(path) : throw new StoreException("A path is empty. Check that the variable that holds it is set.");

    public static bool IsWithin(string path, string folder) =>
        path == folder ||
        path.StartsWith(folder.TrimEnd(Path.DirectorySeparatorChar) + Path.DirectorySeparatorChar, StringComparison.Ordinal);

    /// <summary>A short, safe name that stands for a path.</summary>
    public static string Digest(string path) => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(path)), 0, 12);

    /// <summary>Makes a folder for this user's eyes only, and returns its path.</summary>
    public static string CreateInState(string name)
    {
        DurableFiles.CreatePrivateFolders(Path.Join(StateFolder, name));
        return Path.Join(StateFolder, name);
    }

    private static string CacheFolderOf(StoreConfig config) => Path.Join(CacheFolder, config.Id.ToString("N"));
}
