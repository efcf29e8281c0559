using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Cli.Output;

/// <summary>Lists of paths that differ.</summary>
internal static class Changes
{
    public static ChangeReport[] Report(IEnumerable<(byte[] Path, PathChange Change)> changes) =>
    [
        .. changes.OrderBy(each => each.Path, ByteOrder.Instance).Select(each =>
            new ChangeReport(Terminal.Name(each.Path), ExactName.IfEscaped(each.Path), each.Change.ToString().ToLowerInvariant())),
    ];

    public static void Print(ChangeReport[] changes) =>
        Array.ForEach(changes, change => Terminal.Line($"{change.Change,-8}  {change.Path}"));
}
