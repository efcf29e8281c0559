using System.Globalization;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage.Ssh;

namespace MountDedup.Cli.Commands.Completion;

/// <summary>The versions and paths in the store that a line names.</summary>
internal static class StoredNames
{
    public static IEnumerable<Suggestion> Versions(string? storeWord)
    {
        if (storeWord is null || Open(storeWord).State is not { Newest: { } newest } state) { return []; }
        return state.Versions.Values.Reverse()
            .Select(version => new Suggestion(version.Number.ToString(CultureInfo.InvariantCulture), Describe(version)))
            .Prepend(new("latest", Describe(newest)));
    }

    public static IEnumerable<Suggestion> Sources(string? storeWord) => storeWord is null
        ? []
        : Open(storeWord).State.Sources.Values.Where(source => ExactName.IfEscaped(source.Name) is null)
            .Select(source => new Suggestion(Terminal.Name(source.Name), source.Origin));

    /// <summary>What lies in the folder that <paramref name="typed"/> leads to. A folder's name ends with a slash.</summary>
    public static IEnumerable<Suggestion> Paths(string? storeWord, string versionWord, string typed)
    {
        if (storeWord is null) { return []; }
        Store store = Open(storeWord);
        VersionInfo version = VersionSelector.Find(store, versionWord);
        string folder = typed[..(typed.LastIndexOf('/') + 1)];
        Node found = VersionSelector.FindPath(store, version, folder).Node;
        // A name with control characters could act on the terminal, and its escaped form names nothing.
        return (found.IsFolder ? store.TreeOf(version.Root).List(found) : []).Where(node => ExactName.IfEscaped(node.Name) is null)
            .Select(node => new Suggestion($"{folder}{Terminal.Name(node.Name)}{(node.IsFolder ? "/" : "")}"));
    }

    private static string Describe(VersionInfo version) => $"{version.Time:yyyy-MM-dd HH:mm} {version.Message}".TrimEnd();

    // The shell has not expanded the word, and must not be asked to: that could run a command.
    private static Store Open(string word)
    {
        string start = word.Split('/')[0];
        string? expanded = start switch
        {
            "~" => Environment.GetEnvironmentVariable("HOME"),
            ['$', .. var variable] => Environment.GetEnvironmentVariable(variable.Trim('{', '}')),
            _ => null,
        };
        var location = new StoreLocation((expanded ?? start) + word[start.Length..], TerminalFrontEnd.Instance);
        if (location.Objects is SshObjectStore) { throw new StoreException("ssh might ask for a passphrase in the middle of the line."); }
        return Store.Open(location.Objects, location.Options, location.Unlock());
    }
}
