using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Cli.Input;

/// <summary>The paths that <c>--files-from</c> gives: one to a line, with wildcards, as in restic.</summary>
internal sealed class PathList(Action<string> notice)
{
    private readonly List<string> _paths = [];

    /// <summary>The lines that lead to nothing.</summary>
    public List<ProblemReport> Missing { get; } = [];

    /// <summary>A dash is standard input.</summary>
    public void Read(string file)
    {
        foreach (PatternLine line in ListFile.LinesOf(file == "-" ? "standard input" : file, ContentOf(file)))
        {
            List<string> paths = PathsOf(line);
            foreach (string path in paths)
            {
                if (Path.Exists(path)) { _paths.Add(path); }
                else { Miss(RawArguments.ToBytes(path), line); }
            }
            if (paths.Count == 0) { Miss(line.Text, line); }
        }
    }

    /// <summary>
    /// Each is to be a source. One whose folder is listed too, as in what <c>find</c> prints, comes with that, unless it is another
    /// filesystem and so may not.
    /// </summary>
    public string[] AsSources(string[] given)
    {
        Dictionary<string, string> byPlace = [];
        foreach (string path in All(given)) { byPlace.TryAdd(PlaceOf(path), path); }
        bool IsHeld(string place) =>
            Path.GetDirectoryName(place) is { } parent && byPlace.ContainsKey(parent) && AreOnOneFilesystem(place, parent);
        return [.. byPlace.Where(each => !IsHeld(each.Key)).Select(each => each.Value)];
    }

    /// <summary>
    /// All are to keep their paths in one source: from the working folder if they are written so, and otherwise from the root.
    /// </summary>
    public (string Top, PathTree Listed) AsOneSource(string[] given)
    {
        string[] paths = All(given);
        string[] places = [.. paths.Select(PlaceOf)];
        string top = LocalPaths.Resolve(".");
        bool isRelative = !paths.Any(Path.IsPathRooted) && places.All(place => LocalPaths.IsWithin(place, top));
        if (!isRelative) { top = Path.GetPathRoot(places[0])!; }
        var listed = new PathTree();
        foreach ((string path, string place) in paths.Zip(places))
        {
            if (!Path.Exists(place)) { throw new StoreException($"Cannot back up '{path}': it does not exist. Nothing has changed."); }
            if (!LocalPaths.IsWithin(place, top)) { throw new StoreException($"'{place}' is not on {top}, and one source is one drive."); }
            listed.AddWhole(VersionSelector.SplitPath(place[top.Length..]));
        }
        return (isRelative ? "." : top, listed);
    }

    private static bool AreOnOneFilesystem(string first, string second)
    {
        static ulong DeviceOf(string path) => SourceFolder.Anywhere.StatusOf(SourceFolder.PathOf(path), []).Device;
        try { return DeviceOf(first) == DeviceOf(second); }
        catch (IOException) { return false; }
    }

    private static byte[] ContentOf(string file)
    {
        try
        {
            using Stream input = file == "-" ? Console.OpenStandardInput() : File.OpenRead(file);
            var content = new MemoryStream();
            input.CopyTo(content);
            return content.ToArray();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new StoreException($"Cannot read the paths in '{file}': {error.Message} Nothing has changed.", error);
        }
    }

    /// <summary>Its absolute path, through no link but perhaps to one.</summary>
    private static string PlaceOf(string path)
    {
        string name = Path.GetFileName(path);
        if (name is "" or "." or ".." || new FileInfo(path).LinkTarget is null) { return LocalPaths.Resolve(path); }
        return Path.Join(LocalPaths.Resolve(Path.GetDirectoryName(path) is [_, ..] parent ? parent : "."), name);
    }

    private static List<string> Matches(string pattern, PatternLine line)
    {
        string root = Path.GetPathRoot(pattern) ?? "";
        List<string> found = [root];
        foreach (string step in pattern[root.Length..].Split(['/', Path.DirectorySeparatorChar], StringSplitOptions.RemoveEmptyEntries))
        {
            PathSearch? search = PathSearch.HasWildcards(step) ? new(line with { Text = RawArguments.ToBytes(step) }) : null;
            found = [.. found.SelectMany(folder => search is null
                ? new[] { Path.Join(folder, step) }.Where(Path.Exists)
                : NamesIn(folder).Where(name => search.Matches(SourceFolder.PathOf(name), isFolder: false))
                    .Select(name => Path.Join(folder, name)))];
        }
        return found;
    }

    private static string[] NamesIn(string folder)
    {
        folder = folder == "" ? "." : folder;
        if (!Directory.Exists(folder)) { return []; }
        try { return [.. Directory.GetFileSystemEntries(folder).Select(path => Path.GetFileName(path)).Order(StringComparer.Ordinal)]; }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new StoreException($"Cannot look for the listed paths in '{folder}': {error.Message} Nothing has changed.", error);
        }
    }

    /// <summary>A line that is a path as it stands means that path, whatever characters it has.</summary>
    private List<string> PathsOf(PatternLine line)
    {
        string text = RawArguments.FromBytes(line.Text);
        if (Path.Exists(text)) { return [text]; }
        // Windows copies a path with quotation marks.
        if (text is ['"', _, .., '"']) { text = text[1..^1]; }
        try { text = new Expansion(ExcludeOptions.Variable, notice).Apply(text, "pp", line); }
        catch (FormatException error) { throw Rule.Refusal(line, error.Message); }
        return PathSearch.HasWildcards(text) && !Path.Exists(text) ? Matches(text, line) : [text];
    }

    private string[] All(string[] given)
    {
        if (given.Length + _paths.Count > 0) { return [.. given, .. _paths]; }
        string cause = Missing.Count == 0 ? "The list of paths is empty." : $"No listed path exists, such as '{Missing[0].Path}'.";
        throw new StoreException($"{cause} Nothing has changed.");
    }

    private void Miss(byte[] path, PatternLine line) =>
        Missing.Add(ProblemReport.Of(path, $"{line.Origin} lists it, but it is not there, or its name is not UTF-8. It is left out."));
}
