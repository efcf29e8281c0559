using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;
using MountDedup.Engine;
using MountDedup.Engine.Usage;

namespace MountDedup.Cli.Commands;

internal static class UsageCommand
{
    private const int ShownVersions = 30;

    public static Command Create()
    {
        Argument<string> location = Common.Store();
        var html = new Option<string>("--html") { Description = "Also write a page with charts.", HelpName = "FILE" };
        var command = new Command("usage",
            "Show what each version takes, what is saved, and when the disk will be full.") { location, html };
        command.SetAction(parsed =>
        {
            Store store = new StoreLocation(parsed.GetRequiredValue(location)).Open();
            var report = UsageReport.Of(store.Objects.Location, SpaceUsage.Measure(store), store.Objects.GetSpace().AvailableBytes);
            if (parsed.GetValue(html) is { } file) { File.WriteAllText(LocalPaths.Resolve(file), UsagePage.Render(report)); }
            Common.Print(parsed, report, () => Describe(report));
        });
        return command;
    }

    private static void Describe(UsageReport report)
    {
        if (report.Versions.Length > ShownVersions)
        {
            Terminal.Line($"The last {ShownVersions} of {report.Versions.Length} versions; --json has them all.");
        }
        if (report.Versions.Length > 0)
        {
            Terminal.Table([" Version", "Time", " Size", " Added", " Its own", " Its volume"], report.Versions.TakeLast(ShownVersions)
                .Select(Row));
            Terminal.Line("");
        }
        foreach ((string label, string value) in report.Totals()) { Terminal.Line($"{label + ":",-34}{value}"); }
    }

    private static string[] Row(VersionUsageReport version) =>
    [
        $"{version.Number}",
        $"{version.Time:yyyy-MM-dd HH:mm}",
        .. new[] { version.Bytes, version.AddedBytes, version.OwnBytes, version.VolumeBytes }.Select(Terminal.Size),
    ];
}
