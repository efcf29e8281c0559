using System.CommandLine;
using System.Globalization;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal static class ListCommand
{
    public static Command Create()
    {
        Argument<string> location = Common.Store(), versionName = Common.Version();
        Argument<string> path = Common.Operand("PATH", "A folder or file in the version. [default: its top]");
        path.Arity = ArgumentArity.ZeroOrOne;
        var command = new Command("ls", "List a folder of a version.") { location, versionName, path };
        command.SetAction(parsed =>
        {
            Store store = Common.Locate(parsed.GetRequiredValue(location)).Open();
            VersionInfo version = VersionSelector.Find(store, parsed.GetRequiredValue(versionName));
            Node found = VersionSelector.FindPath(store, version, parsed.GetValue(path) ?? "").Node;
            IEnumerable<Node> nodes = found.IsFolder ? store.TreeOf(version.Root).List(found) : [found];
            // Counting reads the whole recipe, so it is done only for a file that is named.
            int? Extents() => found.Type == NodeType.File ? found.Content.ExtentsAfter(0, store.Pages).Count() : null;
            if (parsed.GetValue(Results.Json)) { Terminal.Json(nodes.Select(node => Report(node, Extents())).ToArray()); }
            else if (Screen.Columns is not null) { Terminal.Table([" Size", "Modified", "Mode", "Name"], nodes.Select(Row)); }
            else { foreach (Node node in nodes) { Terminal.Line(PlainLine(node)); } }
        });
        return command;
    }

    private static char LetterOf(NodeType type) => type switch
    {
        NodeType.File => '-',
        NodeType.Folder => 'd',
        NodeType.Symlink => 'l',
        NodeType.Fifo => 'p',
        NodeType.Socket => 's',
        NodeType.BlockDevice => 'b',
        _ => 'c',
    };

    private static EntryReport Report(Node node, int? extents)
    {
        byte[]? target = node.Type == NodeType.Symlink ? node.Fields.LinkTarget.ToArray() : null;
        return new(
            Terminal.Name(node.Name), ExactName.IfEscaped(node.Name), Wording.TypeOf(node.Type), node.Content.Size,
            Convert.ToString(node.Mode, 8).PadLeft(4, '0'), IfAny(node.Owner), IfAny(node.Group),
            node.Modified.Seconds, node.Modified.Nanoseconds,
            target is null ? null : Terminal.Name(target), target is null ? null : ExactName.IfEscaped(target), extents);
    }

    private static uint? IfAny(uint owner) => owner == Node.NoOwner ? null : owner;

    private static string[] Row(Node node) => [SizeOf(node), LocalTime(node.Modified.Seconds), ModeOf(node), NameOf(node)];

    // Fixed widths let a pipe have each line at once, however large the folder.
    private static string PlainLine(Node node) =>
        $"{ModeOf(node)}  {SizeOf(node),9}  {LocalTime(node.Modified.Seconds),-16}  {NameOf(node)}";

    private static string ModeOf(Node node) => LetterOf(node.Type) + Permissions(node.Mode);

    private static string SizeOf(Node node) => node.Type == NodeType.File ? Terminal.Size(node.Content.Size) : "";

    private static string NameOf(Node node) => Terminal.Name(node.Name) +
        (node.IsFolder ? "/" : node.Type == NodeType.Symlink ? $" -> {Terminal.Name(node.Fields.LinkTarget)}" : "");

    private static string Permissions(int mode) => string.Concat(Enumerable.Range(0, 9).Select(place =>
    {
        bool allowed = (mode & (0x100 >> place)) != 0, special = place % 3 == 2 && (mode & (0x800 >> (place / 3))) != 0;
        return special ? (allowed ? "sst" : "SST")[place / 3] : allowed ? "rwx"[place % 3] : '-';
    }));

    private static string LocalTime(long seconds) =>
        seconds > DateTimeOffset.MinValue.ToUnixTimeSeconds() && seconds < DateTimeOffset.MaxValue.ToUnixTimeSeconds()
            ? DateTimeOffset.FromUnixTimeSeconds(seconds).ToLocalTime().ToString("yyyy-MM-dd HH:mm", CultureInfo.InvariantCulture)
            : string.Create(CultureInfo.InvariantCulture, $"@{seconds}");
}
