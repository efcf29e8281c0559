using System.Security.Cryptography;
using System.Text;
using System.Text.Unicode;
using MountDedup.Catalog;
using MountDedup.Cli.Interop;
using MountDedup.Engine;
using MountDedup.Engine.Format;
using MountDedup.Engine.Support;
using MountDedup.Storage;

namespace MountDedup.Cli.Input;

/// <summary>Places on this machine.</summary>
internal static class LocalPaths
{
    public static string StateFolder => OwnFolderIn("XDG_STATE_HOME", ".local/state");

    public static string CacheFolder => OwnFolderIn("XDG_CACHE_HOME", ".cache");

    public static string CatalogFolder(Store store) => CacheFolderOf(store.Config);

    public static string MetadataFolder(StoreConfig config, Guid historyId) => Path.Join(CacheFolderOf(config), $"metadata-{historyId:N}");

    /// <summary>Deletes all that this machine has cached of a store, which may hold the names of erased files.</summary>
    public static void DeleteCaches(Store store, Work work)
    {
        PathCatalog.Delete(CatalogFolder(store), work);
        if (!Directory.Exists(CatalogFolder(store))) { return; }
        foreach (string file in Directory.GetDirectories(CatalogFolder(store), "metadata-*").SelectMany(Directory.GetFiles))
        {
            File.Delete(file);
        }
    }

    /// <summary>The one true name of a path, as the mount table has it. Its end need not exist, or answer.</summary>
    public static string Resolve(string path)
    {
        if (path.Length == 0) { throw new StoreException("A path is empty. Check that the variable that holds it is set."); }
        if (!Utf8.IsValid(RawArguments.ToBytes(path))) { throw NotUtf8(path); }
        Span<byte> resolved = stackalloc byte[LibcProcess.PATH_MAX];
        if (LibcProcess.realpath(path, resolved) != 0)
        {
            resolved = resolved[..resolved.IndexOf((byte)0)];
            return Utf8.IsValid(resolved) ? Encoding.UTF8.GetString(resolved) : throw NotUtf8(RawArguments.FromBytes(resolved));
        }
        path = path.TrimEnd('/');
        string? parent = Path.GetDirectoryName(path);
        return path is "" or "."
            ? Path.GetFullPath(".")
            : Path.GetFullPath(Path.Join(Resolve(string.IsNullOrEmpty(parent) ? "." : parent), Path.GetFileName(path)));
    }

    public static bool IsWithin(string path, string folder) =>
        path == folder || path.StartsWith(folder.TrimEnd('/') + "/", StringComparison.Ordinal);

    /// <summary>A short, safe name that stands for a path.</summary>
    public static string Digest(string path) => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(path)), 0, 12);

    /// <summary>Makes a folder for this user's eyes only, and returns its path.</summary>
    public static string CreateInState(string name)
    {
        DurableFiles.CreatePrivateFolders(Path.Join(StateFolder, name));
        return Path.Join(StateFolder, name);
    }

    private static string OwnFolderIn(string variable, string usualPlaceInHome) => Path.Join(
        Environment.GetEnvironmentVariable(variable) is ['/', ..] place
            ? place
            : Path.Join(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile, Environment.SpecialFolderOption.DoNotVerify),
                usualPlaceInHome),
        "mountdedup");

    private static StoreException NotUtf8(string path) =>
        new($"The path '{path}' is not UTF-8. A store, a mount point and a target need names that are.");

    private static string CacheFolderOf(StoreConfig config) => Path.Join(CacheFolder, config.Id.ToString("N"));
}
