using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;

namespace MountDedup.Cli.Commands;

internal static class StatusCommand
{
    // Another machine may have made the backup.
    private static readonly TimeSpan ClockSkew = TimeSpan.FromHours(1);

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
            var location = new StoreLocation(parsed.GetRequiredValue(store));
            StatusReport report = location.WritableDrive is { } drive
                ? ControlClient.Send(drive, new ControlRequest(ControlVerb.Status)).Status!
                : Statuses.OfReader(location.Open(), location.Drives.FirstOrDefault(mount => !MountTable.IsDead(mount))?.Point,
                    location.Objects.CurrentWriter());
            Results.Print(parsed, report, () => Describe(report));
            Array.ForEach(report.Faults, Terminal.Error);
            if (report.Damaged.Length > 0) { Terminal.Error(VerifyCommand.AdviceOn(report.Damaged)); }
            string[] overdue = parsed.GetValue(maxAge) is { } limit ? [.. Overdue(report.Sources, limit)] : [];
            Array.ForEach(overdue, Terminal.Error);
            return report is { Faults: [], Damaged: [] } && overdue.Length == 0 ? ExitCode.Done : ExitCode.Failed;
        });
        return command;
    }

    private static IEnumerable<string> Overdue(SourceReport[] sources, TimeSpan limit)
    {
        DateTimeOffset now = DateTimeOffset.UtcNow;
        if (sources.Length == 0) { yield return "No backup has succeeded in this store yet, or all its sources are retired."; }
        foreach (SourceReport source in sources)
        {
            string last = $"{source.LastSuccess:yyyy-MM-dd HH:mm}";
            if (!source.InStaging)
            {
                yield return $"The source '{source.Name}' has gone from staging. Back it up again, or end it with 'mountdedup retire'.";
            }
            else if (now - source.LastSuccess > limit)
            {
                yield return $"The backup of {source.Origin} is overdue: it last succeeded at {last}.";
            }
            else if (source.LastSuccess - now > ClockSkew)
            {
                yield return $"The last backup of {source.Origin} is dated {last}, so its age is not known. Check the clocks.";
            }
            foreach (OmissionReport path in source.Omitted.Where(path => path.Stale))
            {
                if (now - path.LastRead <= limit) { continue; }
                yield return $"'{path.Path}' is overdue: {LastRead(path)}. {path.Reason}";
            }
        }
    }

    private static string LastRead(OmissionReport path) =>
        path.LastRead is { } time ? $"no backup has read it since {time:yyyy-MM-dd HH:mm}" : "no backup has read it";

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
        Terminal.Line("Unplugging: " +
            (!report.SafeToUnplug ? "not safe yet" : report.MountPoint is null ? "safe" : "would lose nothing now; unmount first"));
        foreach (SourceReport source in report.Sources)
        {
            Terminal.Line($"Source:     {source.Name} from {source.Origin}, last backed up at {source.LastSuccess:yyyy-MM-dd HH:mm}");
            if (!source.InStaging) { Terminal.Line("            It has gone from staging, and is not retired."); }
            foreach (OmissionReport path in source.Omitted)
            {
                Terminal.Line($"            '{path.Path}'{(path.Stale ? $" ({LastRead(path)})" : "")}: {path.Reason}");
            }
        }
        Terminal.Line($"Damage:     {(report.Damaged.Length == 0 ? "none known" : Terminal.Count(report.Damaged.Length, "file"))}");
        foreach (DamageReport file in report.Damaged) { Terminal.Line($"            {file}"); }
    }
}
