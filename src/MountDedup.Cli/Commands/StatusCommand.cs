using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class StatusCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        var maxAge = new Option<TimeSpan?>("--max-age")
        {
            Description = "Fail unless all of every source has been read within this time, such as 26h.",
            HelpName = "TIME",
            CustomParser = result => Common.Duration(result),
        };
        var command = new Command("status", "Show what is not yet durable or in a version, and whether the disk is safe to unplug.")
        {
            store, maxAge,
        };
        command.SetAction(parsed =>
        {
            var request = new StatusRequest(parsed.GetRequiredValue(store), parsed.GetValue(maxAge));
            StatusReport report = StatusOperation.Run(request, TerminalFrontEnd.Instance);
            Results.Print(parsed, report, () => Describe(report));
            Array.ForEach(report.Faults, Terminal.Error);
            if (report.Damaged.Length > 0) { Terminal.Error(Wording.AdviceOn(report.Damaged)); }
            if (report.Incomplete.Length > 0) { Terminal.Error(Wording.Incomplete(report.Incomplete)); }

            Array.ForEach(report.Overdue, Terminal.Error);
            foreach (AlarmReport alarm in report.Alarms) { Terminal.Error($"{alarm}"); }
            return report is { Faults: [], Damaged: [], Incomplete: [], Overdue: [], Alarms: [] } ? ExitCode.Done : ExitCode.Failed;
        });
        return command;
    }

    private static void Describe(StatusReport report)
    {
        Terminal.Line($"Store:      {report.Store}");
        Terminal.Line($"Drive:      {report.MountPoint ?? "not mounted"}");
        if (report.Writer is not null) { Terminal.Line($"Writer:     {report.Writer}"); }
        Terminal.Line($"Versions:   {(report.Latest is null ? "none" : $"{report.VersionCount}; the latest is number {report.Latest}")}");
        Terminal.Line("Staging:    " + report.Unversioned switch
        {
            "nothing" => "unchanged since the last version",
            "deletions" => "has deletions, which get a version at the next commit or change",
            _ => "has changes that no version holds yet" +
                (report.OpenFiles > 0 ? $"; {Terminal.Count(report.OpenFiles, "file")} being written" : ""),
        });
        Terminal.Line(
            $"Durable:    {(report.Durable ? "everything" : $"all but the last changes ({Terminal.Size(report.PendingBytes)})")}");
        Terminal.Line($"Arranging:  {(report.Arranging ? "at work" : "idle")}");
        string whenSafe = report.MountPoint is null ? "safe" : "would lose nothing now; unmount first";
        Terminal.Line($"Unplugging: {(report.SafeToUnplug ? whenSafe : "not safe yet")}");
        foreach (SourceReport source in report.Sources)
        {
            Terminal.Line($"Source:     {source.Name} from {source.Origin}, last backed up at {source.LastSuccess:yyyy-MM-dd HH:mm}");
            if (!source.InStaging) { Terminal.Line("            It has gone from staging, and is not retired."); }
            foreach (OmissionReport path in source.Omitted)
            {
                Terminal.Line($"            '{path.Path}'{(path.Stale ? $" ({Wording.LastRead(path)})" : "")}: {path.Reason}");
            }
        }
        DescribeHealth(report);
    }

    private static void DescribeHealth(StatusReport report)
    {
        (bool isOn, long covered, long uncovered) = report.Parity;
        string coverage = report.Faults.Length == 0 ? "covers everything" : "on, but there are faults";
        if (uncovered > 0) { coverage = $"covers {100 * covered / (covered + uncovered)}%; {Terminal.Size(uncovered)} has none yet"; }

        Terminal.Line($"Parity:     {(isOn ? coverage : "off")}");
        Terminal.Line($"Checked:    {Wording.Checked(report.OldestCheck)}");
        if (report.LastFault is { } time) { Terminal.Line($"Disk:       last gave a damaged object at {time:yyyy-MM-dd HH:mm}"); }

        string none = report is { Incomplete: [], Faults: [] } ? "none known" : "no file is known to be hit";
        int paths = DamageReport.CountPaths(report.Damaged);
        Terminal.Line($"Damage:     {(paths == 0 ? none : Terminal.Count(paths, "path"))}");
        foreach (DamageReport file in report.Damaged) { Terminal.Line($"            {file}"); }

        if (report.Incomplete.Length > 0) { Terminal.Line($"            Entries are lost from {Wording.Versions(report.Incomplete)}."); }
    }
}
