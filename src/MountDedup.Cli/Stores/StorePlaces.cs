using System.Text.RegularExpressions;
using MountDedup.Cli.Host;
using MountDedup.Engine.Basics;
using MountDedup.Storage;
using MountDedup.Storage.Folders;
using MountDedup.Storage.Rclone;
using MountDedup.Storage.S3;
using MountDedup.Storage.Ssh;

namespace MountDedup.Cli.Stores;

/// <summary>The kinds of place where a store can be, and how users write each.</summary>
internal static partial class StorePlaces
{
    private static readonly string[] Schemes = [SshAddress.Scheme, RcloneObjectStore.Scheme, S3ObjectStore.Scheme];

    public static bool IsRemote(string argument) => Schemes.Any(scheme => argument.StartsWith(scheme, StringComparison.Ordinal));

    /// <summary>Makes a folder's path absolute, and leaves a remote place as it is.</summary>
    public static string Resolve(string argument)
    {
        if (IsRemote(argument)) { return argument; }
        if (!OtherToolsPlace().IsMatch(argument)) { return LocalPaths.Resolve(argument); }

        throw new StoreException(
            $"'{argument}' is not a folder. A store lives in a folder, or at s3://bucket/prefix, ssh://host/path or rclone:remote:path. " +
            "For a folder of that name, write './NAME'.");
    }

    /// <summary>It makes no request yet.</summary>
    public static IStorePlace Open(string resolved, Bandwidth bandwidth, Action<string> notice)
    {
        bool Is(string scheme) => resolved.StartsWith(scheme, StringComparison.Ordinal);
        if (Is(SshAddress.Scheme)) { return SshObjectStore.At(resolved, bandwidth, notice); }
        if (Is(RcloneObjectStore.Scheme)) { return new RcloneObjectStore(resolved, bandwidth, notice); }
        if (Is(S3ObjectStore.Scheme)) { return new S3ObjectStore(resolved, new() { Bandwidth = bandwidth, Notice = notice }); }

        return new FolderObjectStore(resolved);
    }

    // Such as sftp://host/path, host:path or s3:bucket. One letter and a colon is a Windows drive.
    [GeneratedRegex(@"://|^[^/\\:]{2,}:")]
    private static partial Regex OtherToolsPlace();
}
