using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.FileSystem;

namespace MountDedup.Cli.Input;

/// <summary>A PATH, as it was <paramref name="given"/>, that leads to nothing which can be backed up.</summary>
internal sealed class UnusablePathException(string given, string reason, Exception? cause = null)
    : StoreException($"Cannot back up '{given}': {reason}. Nothing has changed.", cause)
{
    public string Given => given;

    public string Reason => reason;
}

/// <summary>Finds what a user means by the sources of a backup.</summary>
internal static class BackupSources
{
    /// <summary>With no <paramref name="command"/> it is standard input.</summary>
    public static PipeSource ForPipe(string name, string[] command) => new(CheckName(name), new BackupPipe(command).Read);

    public static PathSource[] ForPaths(string[] paths, string? name, bool readSpecial, ExcludeList excludes)
    {
        PathSource[] sources = [.. paths.Select(given => ForPath(given, name, readSpecial, excludes))];
        if (sources.GroupBy(source => Terminal.Name(source.Name)).FirstOrDefault(group => group.Count() > 1) is { } twins)
        {
            throw new StoreException($"Two sources are both named '{twins.Key}'. Back up one of them on its own, with --as. " +
                "With --files-from, --as NAME keeps all listed paths apart in one source.");
        }
        return sources;
    }

    /// <summary>The source that a user names.</summary>
    public static BackupSource Find(StoreState state, string name)
    {
        if (VersionSelector.SplitPath(name) is [var only] && state.Sources.TryGetValue(BackupSource.KeyOf(only), out BackupSource? source))
        {
            return source;
        }
        string known = Wording.Some([.. state.Sources.Values.Select(each => $"'{Terminal.Name(each.Name)}'")]);
        throw new StoreException($"The store has no source '{name}', so nothing has changed. It has {(known == "" ? "none" : known)}.");
    }

    /// <summary>The folders that a backup must not descend into.</summary>
    public static Dictionary<(ulong, ulong), SkippedFolder> FoldersToSkip(string store)
    {
        var skipped = new Dictionary<(ulong, ulong), SkippedFolder>();
        // Known from the mount table, since a look at a drive waits for its process and keeps it from being unmounted.
        foreach (MountEntry drive in MountTable.Read().Where(mount => mount.IsDrive))
        {
            skipped[(drive.Device, NodeId.Root.InodeNumber)] = new(null, "it is a MountDedup drive");
        }
        Skip(store, "it is the store", isRoutine: false);
        Skip(Path.Join(LocalPaths.StateFolder, "logs"), "it is MountDedup's log", isRoutine: true);
        Skip(LocalPaths.CacheFolder, "it is MountDedup's cache", isRoutine: true);
        return skipped;

        void Skip(string path, string reason, bool isRoutine)
        {
            try
            {
                byte[] resolved = SourceFolder.PathOf(LocalPaths.Resolve(path));
                skipped[SourceFolder.Anywhere.StatusOf(resolved, []).Identity] = new(resolved, reason, isRoutine);
            }
            catch (IOException) { /* What this user cannot see, the backup cannot enter either. */ }
        }
    }

    private static PathSource ForPath(string given, string? name, bool readSpecial, ExcludeList excludes)
    {
        string path = LocalPaths.Resolve(given);
        NodeType type;
        try { type = SourceFolder.Anywhere.StatusOf(SourceFolder.PathOf(path), []).Node.Type; }
        catch (IOException error) { throw new UnusablePathException(given, error.Message, error); }

        // Storing only the entry would pass for a backup of what it gives.
        string? refusal = type switch
        {
            NodeType.File or NodeType.Folder => null,
            NodeType.Symlink => "it is a link that leads to no file. Check that its disk is mounted; a pipe goes through --stdin",
            NodeType.Socket => "it is a socket",
            _ => readSpecial ? null : "it is a device or a FIFO. Give --read-special to store what it gives",
        };
        if (refusal is not null) { throw new UnusablePathException(given, refusal); }

        // A link is followed, and keeps its own name.
        string last = Path.GetFileName(given.TrimEnd('/', Path.DirectorySeparatorChar));
        if (last is "" or "." or "..") { last = Path.GetFileName(path); }
        if (last == "") { last = LocalPaths.NameOfTop(path); }
        SourceExcludes own = excludes.For(SourceFolder.PathOf(path), SourceFolder.PathOf(AsTyped(given)), SourceFolder.PathOf(given));
        return new(CheckName(name ?? last), path, own, NameWasGiven: name is not null) { IsInUse = true };
    }

    /// <summary>The shell's idea of the current folder keeps the links that led to it.</summary>
    private static string AsTyped(string given)
    {
        string? shells = Environment.GetEnvironmentVariable("PWD");
        bool isCurrent = shells is not null && Path.IsPathFullyQualified(shells) && LocalPaths.Resolve(shells) == LocalPaths.Resolve(".");
        return Path.TrimEndingDirectorySeparator(isCurrent ? Path.GetFullPath(given, shells!) : Path.GetFullPath(given));
    }

    public static byte[] CheckName(string name)
    {
        byte[] bytes = LocalPaths.StoredName(name);
        if (Names.IsValid(bytes)) { return bytes; }
        throw new StoreException($"'{name}' cannot be a name in staging. Give one name of up to {Names.MaxBytes} bytes, with no slash.");
    }
}
