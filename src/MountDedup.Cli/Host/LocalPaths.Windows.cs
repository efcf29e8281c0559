using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Host.Interop;
using MountDedup.Engine.Operations.Host.Windows;
using static MountDedup.Storage.Interop.Kernel32;

namespace MountDedup.Cli.Host;

internal static partial class LocalPaths
{
    public static string StateFolder => OwnFolderIn("XDG_STATE_HOME", "");

    public static string ConfigFolder => OwnFolderIn("XDG_CONFIG_HOME", "config");

    public static string CacheFolder => OwnFolderIn("XDG_CACHE_HOME", "cache");

    private static string LocalAppData =>
        Environment.GetFolderPath(Environment.SpecialFolder.LocalApplicationData, Environment.SpecialFolderOption.DoNotVerify);

    /// <summary>The name in staging for a source that is the top of a filesystem: its letter, or its share's name.</summary>
    public static string NameOfTop(string path) => path.TrimEnd('\\', ':').Split('\\')[^1];

    /// <summary>The stored name that a user means, who may give its stand-in.</summary>
    public static byte[] StoredName(string typed) => WindowsNames.Store(typed);

    private static string Canonical(string path)
    {
        if (path.Contains('"'))
        {
            throw new StoreException($"The path '{path}' has a quotation mark in it. Leave out the backslash before a closing one.");
        }
        // A shadow copy has no other name, and without its last backslash it is a device.
        if (path.StartsWith(@"\\?\GLOBALROOT\", StringComparison.OrdinalIgnoreCase))
        {
            return path.Split('\\', StringSplitOptions.RemoveEmptyEntries).Length > 4 ? path.TrimEnd('\\') : path.TrimEnd('\\') + '\\';
        }
        // To Windows a bare letter is wherever that drive was last used, which no user means here.
        path = Plain(Path.TrimEndingDirectorySeparator(Path.GetFullPath(path is [_, ':'] ? path + '\\' : path)));
        path = path is [var letter, ':', ..] ? char.ToUpperInvariant(letter) + path[1..] : path;
        // Windows would name a drive by its device, and a look at one waits for its process.
        return MountTable.Read().Find(drive => IsWithin(path.ToUpperInvariant(), drive.Point.ToUpperInvariant())) is { } holder
            ? holder.Point + path[holder.Point.Length..]
            : WithoutLinks(path);
    }

    private static string WithoutLinks(string path)
    {
        try
        {
            using SafeFileHandle file = Open(path, FILE_READ_ATTRIBUTES, flags: FILE_FLAG_BACKUP_SEMANTICS);
            return Kernel32Files.FinalPathOf(file) is { } real ? Path.TrimEndingDirectorySeparator(Plain(real)) : path;
        }
        catch (IOException)
        {
            return Path.GetDirectoryName(path) is { } parent ? Path.Join(WithoutLinks(parent), Path.GetFileName(path)) : path;
        }
    }

    private static string OwnFolderIn(string variable, string usualPlace) =>
        Environment.GetEnvironmentVariable(variable) is { } place && Path.IsPathFullyQualified(place)
            ? Path.Join(place, "mountdedup")
            : Path.Join(LocalAppData, "MountDedup", usualPlace);
}
