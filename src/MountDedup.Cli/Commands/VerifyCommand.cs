using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal static class VerifyCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        Option<bool> quick = Common.Flag("--quick", "Check all metadata and the objects' sizes, but read no file contents.");
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("verify", "Read and check everything, record any damage, and name the damaged files.")
        {
            store, quick, wait,
        };
        command.SetAction(parsed =>
        {
            var location = new StoreLocation(parsed.GetRequiredValue(store));
            Store opened = location.Open();
            VerifyResult result =
                LongWork.Run("The check is not complete.", work => new Verifier(opened, parsed.GetValue(quick), work).Run());
            bool recorded = result.Damaged.SameAs(opened.State.Damaged) ||
                TryRecord(location, [.. result.Faults.Select(fault => fault.Object.Id.Value)], parsed.GetValue(wait));
            var report = new VerifyReport(DamageReport.Of(result.Files), [.. result.Problems], recorded);
            Results.Print(parsed, report, () =>
            {
                foreach (string fault in report.Faults) { Terminal.Line(fault); }
                foreach (DamageReport file in report.Damaged) { Terminal.Line($"Damaged: {file}"); }
                if (result.IsSound)
                {
                    Terminal.Line($"No damage found in {Terminal.Count(opened.State.Versions.Count, "version")} and staging.");
                }
            });
            if (result.IsSound) { return ExitCode.Done; }
            Terminal.Error(report.Damaged.Length > 0
                ? AdviceOn(report.Damaged)
                : "The store is damaged, but no file is. Run 'mountdedup repair' to mend it.");
            return ExitCode.Failed;
        });
        return command;
    }

    public static string AdviceOn(DamageReport[] files) =>
        $"{Terminal.Count(files.DistinctBy(file => file.Path).Count(), "path")} cannot be read in full. " +
        "Check the disk. To heal every version, store the same content again and run 'mountdedup repair', or give that --from REPLICA.";

    private static bool TryRecord(StoreLocation location, long[] suspects, TimeSpan? wait)
    {
        try
        {
            using var writer = new WriterLink(location, location.Open(), "verify", wait);
            writer.Send(new(ControlVerb.RecordDamage, Suspects: suspects));
            return true;
        }
        catch (IOException error)
        {
            Terminal.Error($"The findings are not recorded in the store. {error.Message}");
            return false;
        }
    }
}
