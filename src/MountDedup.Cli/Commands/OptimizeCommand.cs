using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal static class OptimizeCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        Option<bool> compress =
            Common.Flag("--compress", "Also pack the data tighter, once. Release 0.1.0 can then no longer read the store.");
        var duration = new Option<TimeSpan?>("--for")
        {
            Description = "With --compress: only compress, and stop after about this long. The next run goes on from there.",
            HelpName = "TIME",
            CustomParser = Common.Duration,
        };
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command(
            "optimize", "Read the store, and remove the duplicates that older versions hold. It is safe to interrupt.")
        {
            store, compress, duration, wait,
        };
        command.Validators.Add(result =>
        {
            if (result.GetResult(duration) is not null && !result.GetValue(compress)) { result.AddError("--for needs --compress."); }
        });
        command.SetAction(parsed =>
        {
            StoreLocation location = Common.Locate(parsed.GetRequiredValue(store));
            Store opened = location.Open();
            using var writer = new WriterLink(location, opened, "optimize", parsed.GetValue(wait));
            ControlRequest request = Choose(parsed.GetValue(compress), parsed.GetValue(duration), opened.State.Lineage is not null);
            OptimizeReport report = LongWork.Run("Every version is whole.", work => writer.Send(request, work)).Optimize!;
            if (opened.Objects.FindPast() is not null) { report = report with { FreedBytes = 0, FreedLaterBytes = report.FreedBytes }; }

            Results.Print(parsed, report, () => Terminal.Line(Describe(request, report)));
            if (report.CompressedBytes > 0 && Keeping.Held(opened) is { Bytes: > 0 } held) { Terminal.Remark(held.ToString()); }

            return Wording.ReportFaults(report.Faults, report.Unfinished);
        });
        return command;
    }

    private static ControlRequest Choose(bool compress, TimeSpan? limit, bool isReplica)
    {
        // The search for duplicates cannot go on where it stopped, so a limited run would never get past it.
        var request = new ControlRequest(ControlVerb.Optimize, Full: limit is null, Compress: compress, Limit: limit);
        if (!compress || !request.Full || !isReplica) { return request; }

        Terminal.Notice("This is a replica, so it is only compressed. Removing duplicates would end the copies to it.");
        return request with { Full = false };
    }

    private static string Describe(ControlRequest request, OptimizeReport report)
    {
        string freed = Keeping.AndFreed(report.FreedBytes, report.FreedLaterBytes);
        string compressed = Terminal.Size(report.CompressedBytes);
        if (!request.Full) { return $"Compressed {compressed} again, {freed}."; }

        string removed = $"Removed {Terminal.Size(report.DuplicateBytes)} of duplicates";
        return request.Compress ? $"{removed}, compressed {compressed} again, {freed}." : $"{removed}, {freed}.";
    }
}
