using System.Text;
using System.Text.Unicode;
using MountDedup.Cli.Host.Interop;
using MountDedup.Engine.Basics;
using MountDedup.Storage.Interop;

namespace MountDedup.Cli.Host;

internal static partial class LocalPaths
{
    private static readonly Lazy<string> RootsHome = new(() => Libc.HomeOf(0) ?? "/root");

    public static string StateFolder => OwnFolderIn("XDG_STATE_HOME", ".local/state");

    public static string ConfigFolder => OwnFolderIn("XDG_CONFIG_HOME", ".config");

    public static string CacheFolder => OwnFolderIn("XDG_CACHE_HOME", ".cache");

    /// <summary>The name in staging for a source that is the top of a filesystem.</summary>
    public static string NameOfTop(string path) => "root";

    /// <summary>The stored name that a user means.</summary>
    public static byte[] StoredName(string typed) => RawArguments.ToBytes(typed);

    private static string Canonical(string path)
    {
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
            : Path.GetFullPath(Path.Join(Canonical(string.IsNullOrEmpty(parent) ? "." : parent), Path.GetFileName(path)));
    }

    /// <summary>
    /// sudo may keep the user's variables. What root left in that user's home would lock them out of their own logs, caches and notes.
    /// </summary>
    private static string OwnFolderIn(string variable, string usualPlaceInHome)
    {
        const string Name = "mountdedup";
        string home = Environment.GetFolderPath(Environment.SpecialFolder.UserProfile, Environment.SpecialFolderOption.DoNotVerify);
        string place = Environment.GetEnvironmentVariable(variable) is ['/', ..] chosen ? chosen : Path.Join(home, usualPlaceInHome);
        string folder = Path.Join(place, Name);
        if (!Environment.IsPrivilegedProcess) { return folder; }
        bool isAUsers = BelongsToAUser(folder) || (IsWithin(place, home) && BelongsToAUser(home));
        return isAUsers ? Path.Join(RootsHome.Value, usualPlaceInHome, Name) : folder;
    }

    private static bool BelongsToAUser(string path) => Libc.TryStatusOf(path) is { stx_uid: not 0 };

    private static StoreException NotUtf8(string path) =>
        new($"The path '{path}' is not UTF-8. A store, a mount point and a target need names that are.");
}
