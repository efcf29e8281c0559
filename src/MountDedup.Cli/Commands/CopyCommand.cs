using System.CommandLine;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Cli.Commands;

internal static class CopyCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store(), other = Common.Operand("OTHER", "The replica, or a new or empty place for it.");
        Option<bool> mirror = Common.Flag("--mirror", "Also drop from the replica what STORE has forgotten or erased.");
        Option<bool> init = Common.Flag("--init", "Start a new replica, even where this user has had a store before.");
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("copy", "Create a replica of a store, or bring one up to date.") { store, other, mirror, init, wait };
        command.SetAction(parsed =>
        {
            Store origin = new StoreLocation(parsed.GetRequiredValue(store)).Open();
            var location = new StoreLocation(parsed.GetRequiredValue(other));
            if (LocalPaths.IsWithin(location.Path, origin.Objects.Location))
            {
                throw new StoreException($"'{location.Path}' is the store itself, or inside it. A replica needs a place of its own.");
            }
            // Before the replica is created, so that a refusal leaves nothing behind.
            origin.State.RefuseIfOnlyNewerMayWrite(origin.Objects.Location);
            if (parsed.GetValue(init)) { location.Create(origin: origin); }
            else { location.CreateIfNew(origin); }
            CopyReport report = Copy(origin, location, parsed.GetValue(mirror), parsed.GetValue(wait));
            Results.Print(parsed, report, () => Describe(report));
            if (report.Unversioned == Wording.Of(Unversioned.Changes))
            {
                Terminal.Notice("Staging has changes that no version holds, and only versions are copied. Commit them, and copy again.");
            }
            if (report.Unfinished is not null) { Terminal.Notice($"In the replica: {report.Unfinished}"); }
            if (report.Damaged.Length == 0) { return ExitCode.Done; }
            Terminal.Error("Neither store has those files in full. Store the same content in the origin to heal it, and copy again.");
            return ExitCode.DoneExceptNamedFiles;
        });
        return command;
    }

    private static CopyReport Copy(Store origin, StoreLocation location, bool mirror, TimeSpan? wait)
    {
        Store replica = location.Open(relative: origin);
        using StoreWriter writer = location.OpenWriter(replica, "'mountdedup copy'", wait);
        // It may have waited long for the lock.
        origin.Log.Refresh();
        return LongWork.Run("The next run goes on from here.", work =>
        {
            var report = CopyReport.Of(Replicator.For(writer).CopyFrom(origin, mirror, work), Safekeeping.InDraft(origin.Pages, origin.State));
            if (mirror && report.Changed.Length + report.Dropped.Length > 0) { LocalPaths.DeleteCaches(replica, work); }
            return report;
        });
    }

    private static void Describe(CopyReport report)
    {
        foreach (DamageReport file in report.Damaged) { Terminal.Line($"Damaged: {file}"); }
        Terminal.Line(report is { BytesCopied: 0, Versions: [], Changed: [], Dropped: [] }
            ? "The replica is up to date."
            : $"Copied {Terminal.Count(report.Versions.Length, "version")} ({Terminal.Size(report.BytesCopied)})" +
                (report.Changed.Length > 0 ? $", updated {report.Changed.Length}" : "") +
                (report.Dropped.Length > 0 ? $", dropped {report.Dropped.Length}." : "."));
    }
}
