using System.CommandLine;
using System.Runtime.InteropServices;
using System.Text;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Usage;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Commands;

internal static class UsageCommand
{
    private const int ShownVersions = 30;

    public static Command Create()
    {
        Argument<string> location = Common.Store();
        var html = new Option<string>("--html") { Description = "Also write a page with charts.", HelpName = "FILE" };
        var command = new Command("usage", "Show what each version takes, what is saved, and when the disk will be full.")
        {
            location, html,
        };
        command.SetAction(parsed =>
        {
            Store store = Common.Locate(parsed.GetRequiredValue(location)).Open();
            SpaceUsage usage = SpaceUsage.Measure(store);
            long availableBytes = store.Objects.GetSpace().AvailableBytes;
            UsageReport report = UsageReport.Of(store.Objects.Location, usage, availableBytes) with { Held = Keeping.Held(store) };
            if (parsed.GetValue(html) is { } file) { WritePage(report, file); }
            if (usage.FutureVersions.Count() is > 0 and var count)
            {
                Terminal.Notice($"Growth leaves out {Terminal.Count(count, "version")} dated in the future. Check this machine's clock.");
            }
            Results.Print(parsed, report, () => Describe(report));
        });
        return command;
    }

    private static void WritePage(UsageReport report, string file)
    {
        string path = LocalPaths.Resolve(file);
        StoreException Failure(string reason) => new($"Cannot write the page '{file}': {reason}. Give --html another file name.");
        if (LocalPaths.IsWithin(path, report.Store)) { throw Failure("it would lie inside the store"); }
        if (Directory.Exists(path)) { throw Failure("that is a folder"); }
        // As it was named, so that a link there can be told from what it leads to.
        path = Path.Join(LocalPaths.Resolve(Path.GetDirectoryName(file) is { Length: > 0 } folder ? folder : "."), Path.GetFileName(file));
        if (!Directory.Exists(Path.GetDirectoryName(path))) { throw Failure("its folder does not exist"); }
        try
        {
            if (PrivateFile.Write(path, Encoding.UTF8.GetBytes(UsagePage.Render(report)))) { return; }
            Terminal.Notice($"Other users may be able to read the page '{file}', since its permissions cannot be set.");
        }
        catch (UnauthorizedAccessException) { throw Failure("permission denied"); }
        catch (IOException error) { throw Failure(error.HResult > 0 ? Marshal.GetPInvokeErrorMessage(error.HResult) : error.Message); }
    }

    private static void Describe(UsageReport report)
    {
        if (report.Versions.Length > ShownVersions)
        {
            Terminal.Line($"The last {ShownVersions} of {report.Versions.Length} versions; --json has them all.");
        }
        if (report.Versions.Length > 0)
        {
            Terminal.Table(
                [" Version", "Time", " Size", " Added", " Its own", " Its volume"], report.Versions.TakeLast(ShownVersions).Select(Row));
            Terminal.Line("");
        }
        Terminal.Table(["Total", " Size"], report.Totals().Select(total => new[] { total.Label, Terminal.Size(total.Bytes) }));
        Terminal.Line("");
        Terminal.Line(report.Forecast());
    }

    private static string[] Row(VersionUsageReport version) =>
    [
        $"{version.Number}",
        $"{version.Time:yyyy-MM-dd HH:mm}",
        .. new[] { version.Bytes, version.AddedBytes, version.OwnBytes, version.VolumeBytes }.Select(Terminal.Size),
    ];
}
