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

/// <summary>A source of a backup and its name in staging. A pipe has no <paramref name="Path"/>.</summary>
internal sealed record NamedSource(string? Path, byte[] Name, bool NameWasGiven)
{
    /// <summary>The path just as the command line has it.</summary>
    public string? Written { get; init; }

    public string Origin => $"{Environment.MachineName}:{Path ?? BackupSources.PipeOrigin}";
}

/// <summary>The guards that keep the usual accidents of a nightly job from emptying or replacing what staging holds.</summary>
internal static class BackupSources
{
    public const string PipeOrigin = "(a pipe)";

    public static NamedSource ForPipe(string name) => new(null, CheckName(name), NameWasGiven: true);

    public static NamedSource[] ForPaths(string[] paths, string? name, bool readSpecial)
    {
        NamedSource[] sources = [.. paths.Select(given => ForPath(given, name, readSpecial))];
        return sources.GroupBy(source => Terminal.Name(source.Name)).FirstOrDefault(group => group.Count() > 1) is { } twins
            ? throw new StoreException($"Two sources are both named '{twins.Key}'. Back up one of them on its own, with --as.")
            : sources;
    }

    public static WalkSource ToWalk(NamedSource source, ExcludeList excludes)
    {
        byte[] path = SourceFolder.PathOf(source.Path!);
        byte[] typed = SourceFolder.PathOf(AsTyped(source.Written!));
        return new(path, source.Name, excludes.For(path, typed, SourceFolder.PathOf(source.Written!)));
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

    public static void CheckNameIsFree(NamedSource source, Baseline baseline)
    {
        if (baseline.Staging.Find([source.Name]) is not { } present) { return; }
        BackupSource? known = baseline.State.Sources.GetValueOrDefault(BackupSource.KeyOf(source.Name));
        // An editor gives a file a new id when it saves it.
        if (present.IsFolder && known?.FileId != present.Id) { known = null; }
        if (known?.Origin == source.Origin) { return; }

        string name = Terminal.Name(source.Name), filler = known is null ? "what was copied there" : $"the backup of {known.Origin}";
        if (source.Path is not null)
        {
            if (source.NameWasGiven) { return; }
            throw new StoreException(
                $"staging/{name} holds {filler}. Give this source another name with --as, or replace that with --as '{name}'.");
        }
        if (present.IsFolder) { throw new StoreException($"staging/{name} is a folder. Give the pipe another name."); }
        if (known is not null && !known.Origin.EndsWith(PipeOrigin, StringComparison.Ordinal))
        {
            throw new StoreException($"staging/{name} holds {filler}. Give the pipe another name, or retire that source first.");
        }
    }

    /// <summary>Why a source that has become empty is refused: that is most often a disk that is not mounted.</summary>
    public static string Emptied(NamedSource source, Node now) => source.Path is not null
        ? $"'{source.Path}' is empty, and held {(now.IsFolder ? "files" : "data")} last time. " +
            "Check that it is mounted and not all excluded, or give --allow-empty."
        : "The pipe was empty, and had data last time. Check what feeds it, or give --allow-empty.";

    /// <summary>The folders that a backup must not descend into.</summary>
    public static Dictionary<(ulong, ulong), SkippedFolder> FoldersToSkip(string store)
    {
        var skipped = new Dictionary<(ulong, ulong), SkippedFolder>();
        // Known from the mount table, since a look at a drive waits for its process and keeps it from being unmounted.
        foreach (MountEntry drive in MountTable.Read().Where(mount => mount.IsDrive))
        {
            skipped[(drive.Device, NodeId.Root.InodeNumber)] = new(null, "it is a MountDedup drive");
        }
        foreach ((string path, string reason) in new[]
        {
            (store, "it is the store"),
            (Path.Join(LocalPaths.StateFolder, "logs"), "it is MountDedup's log"),
            (LocalPaths.CacheFolder, "it is MountDedup's cache"),
        })
        {
            try
            {
                byte[] resolved = SourceFolder.PathOf(LocalPaths.Resolve(path));
                skipped[SourceFolder.Anywhere.StatusOf(resolved, []).Identity] = new(resolved, reason);
            }
            catch (IOException) { /* What this user cannot see, the backup cannot enter either. */ }
        }
        return skipped;
    }

    private static NamedSource ForPath(string given, string? name, bool readSpecial)
    {
        string path = LocalPaths.Resolve(given);
        NodeType type;
        try { type = SourceFolder.Anywhere.StatusOf(SourceFolder.PathOf(path), []).Node.Type; }
        catch (IOException error) { throw new StoreException($"Cannot back up '{given}': {error.Message}. Nothing has changed.", error); }

        // Storing only the entry would pass for a backup of what it gives.
        string? refusal = type switch
        {
            NodeType.File or NodeType.Folder => null,
            NodeType.Symlink => "it is a link that leads to no file. Check that its disk is mounted; a pipe goes through --stdin",
            NodeType.Socket => "it is a socket",
            _ => readSpecial ? null : "it is a device or a FIFO. Give --read-special to store what it gives",
        };
        if (refusal is not null) { throw new StoreException($"Cannot back up '{given}': {refusal}. Nothing has changed."); }

        // A link is followed, and keeps its own name.
        string last = Path.GetFileName(given.TrimEnd('/', Path.DirectorySeparatorChar));
        if (last is "" or "." or "..") { last = Path.GetFileName(path); }
        if (last == "") { last = LocalPaths.NameOfTop(path); }
        return new(path, CheckName(name ?? last), name is not null) { Written = given };
    }

    /// <summary>The shell's idea of the current folder keeps the links that led to it.</summary>
    private static string AsTyped(string given)
    {
        string? shells = Environment.GetEnvironmentVariable("PWD");
        bool isCurrent = shells is not null && Path.IsPathFullyQualified(shells) && LocalPaths.Resolve(shells) == LocalPaths.Resolve(".");
        return Path.TrimEndingDirectorySeparator(isCurrent ? Path.GetFullPath(given, shells!) : Path.GetFullPath(given));
    }

    private static byte[] CheckName(string name) => LocalPaths.StoredName(name) is var bytes && Names.IsValid(bytes)
        ? bytes
        : throw new StoreException($"'{name}' cannot be a name in staging. Give one name of up to {Names.MaxBytes} bytes, with no slash.");
}
