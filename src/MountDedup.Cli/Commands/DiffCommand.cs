using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal static class DiffCommand
{
    public static Command Create()
    {
        Argument<string> location = Common.Store();
        Argument<string> from = Common.Operand("A", "The version to start from.");
        Argument<string> to = Common.Operand("B", "The version to compare it with.");
        var command = new Command("diff", "List the paths that differ between two versions.") { location, from, to };
        command.SetAction(parsed =>
        {
            Store store = Common.Locate(parsed.GetRequiredValue(location)).Open();
            TreeRoot RootOf(Argument<string> version) => VersionSelector.Find(store, parsed.GetRequiredValue(version)).Root;
            ChangeReport[] changes = [.. TreeDiff.Between(store.Pages, RootOf(from), RootOf(to))
                .OrderBy(each => each.Path, ByteOrder.Instance)
                .Select(each =>
                    new ChangeReport(Terminal.Name(each.Path), ExactName.IfEscaped(each.Path), each.Change.ToString().ToLowerInvariant()))];
            Results.Print(parsed, changes, () => Array.ForEach(changes, change => Terminal.Line($"{change.Change,-8}  {change.Path}")));
        });
        return command;
    }
}
