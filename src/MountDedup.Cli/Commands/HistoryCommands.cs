using System.CommandLine;
using System.Globalization;
using MountDedup.Catalog;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

/// <summary><c>history</c> and <c>find</c>, which differ only in the paths that they pick.</summary>
internal static class HistoryCommands
{
    public static Command CreateHistory()
    {
        Argument<string> store = Common.Store(), path = Common.Operand("PATH", "A file, or a folder for all files below it.");
        var command = new Command("history", "List each content that a path has had in the kept versions.") { store, path };
        command.SetAction(parsed =>
        {
            string text = parsed.GetRequiredValue(path);
            byte[][] names = VersionSelector.SplitPath(text);
            byte[] folder = Names.FolderPath(names);
            ContentReport[] rows = Ask(parsed.GetRequiredValue(store), withFolders: false, view => names is [.. var above, var name]
                ? view.Below(folder).Prepend((folder[..^1], view.Find(Names.FolderPath(above), name) ?? throw new StoreException(
                    $"No kept version has '{text}'. Paths start inside staging/; 'mountdedup find' searches by name.")))
                : view.Below(folder));
            Print(parsed, rows, "No kept version has a file there.");
        });
        return command;
    }

    public static Command CreateFind()
    {
        Argument<string> store = Common.Store();
        Argument<string> glob = Common.Operand("GLOB", "A shell pattern, in quotes. It minds case, and with no slash matches names.");
        Option<bool> deleted = Common.Flag("--deleted", "List only paths that the latest version lacks.");
        var command =
            new Command("find", "Search the kept versions for paths, and list each content that they have had.") { store, glob, deleted };
        command.SetAction(parsed =>
        {
            var pattern = new PathSearch(new PatternLine(RawArguments.ToBytes(parsed.GetRequiredValue(glob)), glob.Name));
            ContentReport[] rows = Ask(parsed.GetRequiredValue(store), withFolders: true, view =>
                view.Below([]).Where(found => pattern.Matches(found.Path, found.History.WasFolder)));
            Print(parsed, parsed.GetValue(deleted) ? Array.FindAll(rows, row => row.Deleted) : rows, "Nothing matches.");
        });
        return command;
    }

    private static ContentReport[] Ask(string location, bool withFolders,
        Func<CatalogView, IEnumerable<(byte[] Path, NameHistory History)>> pick)
    {
        Store store = Common.Locate(location).Open();
        var catalog = new PathCatalog(store, LocalPaths.CatalogFolder(store));
        return LongWork.Run("Run it again to go on.", work => catalog.Ask<ContentReport[]>(work, view =>
        {
            int latest = view.State.Newest?.Number ?? 0;
            return
            [
                .. from found in pick(view).OrderBy(found => found.Path, ByteOrder.Instance)
                   let isDeleted = !found.History.Spans.Any(span => span.Last == latest)
                   from span in found.History.Spans
                   where withFolders || span.Content.Type != NodeType.Folder
                   select new ContentReport(
                       Terminal.Name(found.Path), ExactName.IfEscaped(found.Path), Wording.TypeOf(span.Content.Type), span.First, span.Last,
                       span.Content.Size, view.State.Versions[span.First].Time, isDeleted),
            ];
        }));
    }

    private static void Print(ParseResult parsed, ContentReport[] rows, string ifNone) => Results.Print(parsed, rows, () =>
    {
        if (rows.Length == 0) { Terminal.Line(ifNone); }
        else { Terminal.Table([" Versions", "Since", " Size", "Path"], rows.Select(Row)); }
    });

    private static string[] Row(ContentReport row) =>
    [
        Wording.Range(row.First, row.Last),
        row.Time.ToString("yyyy-MM-dd HH:mm", CultureInfo.InvariantCulture),
        row.Type == Wording.TypeOf(NodeType.File) ? Terminal.Size(row.Bytes) : row.Type,
        row.Deleted ? $"{row.Path} (deleted)" : row.Path,
    ];
}
