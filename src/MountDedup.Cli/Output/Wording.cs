using MountDedup.Engine.Trees;

namespace MountDedup.Cli.Output;

/// <summary>Phrases that several commands use.</summary>
internal static class Wording
{
    private const int ShownPaths = 10;

    /// <summary>Ascending numbers as "5 versions (1-4, 7)".</summary>
    public static string Versions(int[] numbers)
    {
        IEnumerable<string> runs = numbers.Index().GroupBy(each => each.Item - each.Index, each => each.Item)
            .Select(run => Range(run.First(), run.Last()));
        return numbers.Length == 0 ? "no version" : $"{Terminal.Count(numbers.Length, "version")} ({string.Join(", ", runs)})";
    }

    public static string Range(int first, int last) => first == last ? $"{first}" : $"{first}-{last}";

    public static void ListSome(string[] paths)
    {
        foreach (string path in paths.Take(ShownPaths)) { Terminal.Line($"  {path}"); }
        if (paths.Length > ShownPaths) { Terminal.Line("  ... (--json lists them all)"); }
    }

    public static string TypeOf(NodeType type) => type switch
    {
        NodeType.File => "file",
        NodeType.Folder => "directory",
        NodeType.Symlink => "symlink",
        NodeType.Fifo => "fifo",
        NodeType.Socket => "socket",
        NodeType.BlockDevice => "blockDevice",
        _ => "characterDevice",
    };
}
