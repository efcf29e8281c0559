using System.CommandLine;
using System.Globalization;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal static class VersionsCommand
{
    private static readonly string[] Headings = [" Version", "Time", "Kind", " Files", " Size", "Changes", "Sources", "Message"];

    public static Command Create()
    {
        Argument<string> location = Common.Store();
        Option<bool> forgotten = Common.Flag("--forgotten", "List those that 'unforget' can bring back, and until when.");
        var command = new Command("versions", "List the versions, oldest first.") { location, forgotten };
        command.SetAction(parsed =>
        {
            Store store = Common.Locate(parsed.GetRequiredValue(location)).Open();
            if (parsed.GetValue(forgotten))
            {
                VersionReport[] kept = UnforgetOperation.List(store, TerminalFrontEnd.Instance);
                Results.Print(parsed, kept, () => DescribeForgotten(kept));
                return;
            }

            List<VersionInfo> listed = VersionOrder.OldestFirst(VersionOwners.Complete(store.Pages, store.State));
            VersionReport[] versions = [.. listed.Select(VersionReport.Of)];
            Results.Print(parsed, versions, () =>
            {
                if (versions.Length == 0) { Terminal.Line("There are no versions yet."); }
                else { Terminal.Table(Headings, versions.Select(Row)); }
            });
        });
        return command;
    }

    private static void DescribeForgotten(VersionReport[] versions)
    {
        if (versions.Length == 0) { Terminal.Line("No forgotten version can be brought back."); }
        else { Terminal.Table(WithUntil(Headings, "Kept until"), versions.Select(version => WithUntil(Row(version), UntilOf(version)))); }

        static string[] WithUntil(string[] cells, string until) => [.. cells[..2], until, .. cells[2..]];

        static string UntilOf(VersionReport version) => version.Until?.ToString("yyyy-MM-dd HH:mm", CultureInfo.InvariantCulture) ?? "";
    }

    private static string[] Row(VersionReport version) =>
    [
        version.Number.ToString(CultureInfo.InvariantCulture),
        version.Time.ToString("yyyy-MM-dd HH:mm:ss", CultureInfo.InvariantCulture),
        version.Kind + (version.Pinned ? ", pinned" : "") + (version.Incomplete ? ", incomplete" : ""),
        version.Files.ToString("n0", CultureInfo.InvariantCulture),
        Terminal.Size(version.Bytes),
        version.Added is null ? "" : $"+{version.Added} ~{version.Modified} -{version.Removed}",
        string.Join(", ", version.Sources.Select(source => source.Name)),
        version.Message,
    ];
}
