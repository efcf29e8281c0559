using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;
using MountDedup.Engine;
using MountDedup.Engine.Backups;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Versions;
using MountDedup.FileSystem;

namespace MountDedup.Cli.Input;

/// <summary>A source of a backup and its name in staging. A pipe has no <paramref name="Path"/>.</summary>
internal sealed record NamedSource(string? Path, byte[] Name, bool NameWasGiven)
{
    public string Origin => $"{Environment.MachineName}:{Path ?? "(a pipe)"}";
}

/// <summary>The guards that keep the usual accidents of a nightly job from emptying or replacing what staging holds.</summary>
internal static class BackupSources
{
    public static NamedSource ForPipe(string name) => new(null, CheckName(name), NameWasGiven: true);

    public static NamedSource[] ForPaths(string[] paths, string? name)
    {
        NamedSource[] sources = [.. paths.Select(given =>
        {
            string path = LocalPaths.Resolve(given);
            try { SourceFolder.Anywhere.StatusOf(SourceFolder.PathOf(path), []); }
            catch (IOException error)
            {
                throw new StoreException($"Cannot back up '{given}': {error.Message}. Nothing has changed.", error);
            }
            // A link is followed, and keeps its own name.
            string last = Path.GetFileName(given.TrimEnd('/', Path.DirectorySeparatorChar)) is var typed and not ("" or "." or "..")
                ? typed
                : Path.GetFileName(path);
            return new NamedSource(path, CheckName(name ?? (last.Length > 0 ? last : LocalPaths.NameOfTop(path))), name is not null);
        })];
        return sources.GroupBy(source => Terminal.Name(source.Name)).FirstOrDefault(group => group.Count() > 1) is { } twins
            ? throw new StoreException($"Two sources are both named '{twins.Key}'. Back up one of them on its own, with --as.")
            : sources;
    }

    public static void CheckNameIsFree(NamedSource source, StoreState state, StoredTree staging)
    {
        if (staging.Find([source.Name]) is not { } present) { return; }
        BackupSource? known = state.Sources.GetValueOrDefault(Convert.ToHexString(source.Name));
        if (known?.FileId != present.Id) { known = null; }
        if (known?.Origin == source.Origin || (source.NameWasGiven && (source.Path is not null || !present.IsFolder))) { return; }
        string name = Terminal.Name(source.Name), filler = known is null ? "what was copied there" : $"the backup of {known.Origin}";
        throw new StoreException(source.Path is null
            ? $"staging/{name} is a folder. Give the pipe another name."
            : $"staging/{name} holds {filler}. Give this source another name with --as, or replace that with --as '{name}'.");
    }

    /// <summary>An empty folder where there used to be files is most often a disk that is not mounted.</summary>
    public static void CheckNotEmptied(NamedSource source, Node now, StoredTree staging)
    {
        if (now is { IsFolder: true, Listing.IsEmpty: true } && staging.Find([source.Name]) is { Listing.IsEmpty: false })
        {
            throw new StoreException(
                $"'{source.Path}' is empty, and held files last time. Nothing has changed. " +
                "Check that it is mounted, or give --allow-empty.");
        }
    }

    /// <summary>The folders that a backup must not descend into.</summary>
    public static Dictionary<(ulong, ulong), string> FoldersToSkip(string store)
    {
        var skipped = new Dictionary<(ulong, ulong), string>();
        // Known from the mount table, since a look at a drive waits for its process and keeps it from being unmounted.
        foreach (MountEntry drive in MountTable.Read().Where(mount => mount.IsDrive))
        {
            skipped[(drive.Device, NodeId.Root.InodeNumber)] = "it is a MountDedup drive";
        }
        foreach ((string path, string reason) in new[]
        {
            (store, "it is the store"),
            (Path.Join(LocalPaths.StateFolder, "logs"), "it is MountDedup's log"),
            (LocalPaths.CacheFolder, "it is MountDedup's cache"),
        })
        {
            try { skipped[SourceFolder.Anywhere.StatusOf(SourceFolder.PathOf(path), []).Identity] = reason; }
            catch (IOException) { /* What this user cannot see, the backup cannot enter either. */ }
        }
        return skipped;
    }

    private static byte[] CheckName(string name) => LocalPaths.StoredName(name) is var bytes && Names.IsValid(bytes)
        ? bytes
        : throw new StoreException($"'{name}' cannot be a name in staging. Give one name of up to {Names.MaxBytes} bytes, with no slash.");
}
