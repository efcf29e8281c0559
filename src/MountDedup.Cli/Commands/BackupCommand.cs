using System.CommandLine;
using System.ComponentModel;
using System.Diagnostics;
using System.IO.Pipes;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;
using MountDedup.Engine;
using MountDedup.Engine.Backups;
using MountDedup.Engine.Format;
using MountDedup.Engine.Support;
using MountDedup.Engine.Trees;

namespace MountDedup.Cli.Commands;

internal sealed class BackupCommand(BackupArguments arguments, ParseResult parsed)
{
    private readonly string[] _operands = parsed.GetValue(arguments.Paths) ?? [];
    private readonly bool _isDryRun = parsed.GetValue(arguments.DryRun);

    public static Command Create()
    {
        var arguments = new BackupArguments();
        Command command = arguments.CreateCommand();
        command.SetAction(parsed => new BackupCommand(arguments, parsed).Run());
        return command;
    }

    private int Run()
    {
        NamedSource[] sources = parsed.GetValue(arguments.Stdin) is { } name
            ? [BackupSources.ForPipe(name)]
            : BackupSources.ForPaths(_operands, parsed.GetValue(arguments.As));
        var location = new StoreLocation(parsed.GetRequiredValue(arguments.Store));
        if (sources is [.., { Path: { } last }] && File.Exists(Path.Join(last, "config.copy")) && !location.Objects.IsVacant() &&
            StoreConfig.TryLoad(location.Objects) is null)
        {
            throw new StoreException($"'{location.Path}' is not a MountDedup store, but '{last}' may be. The store comes first.");
        }
        WalkOptions options = arguments.ReadWalkOptions(parsed, location.Path);
        if (!_isDryRun && location.CreateIfNew())
        {
            options = options with { Skipped = BackupSources.FoldersToSkip(location.Path) };
        }
        // It goes over the old and the new tree three times, and needs no room for streams.
        Store store = location.Open(new() { PageCacheBytes = StoreOptions.DefaultMemoryBytes / 5 });
        using WriterLink? writer = _isDryRun ? null : new(location, store, "backup", parsed.GetValue(arguments.Wait));

        // Ctrl-C also ends what feeds a pipe. Were the signal put off, the half that came through could pass for the whole.
        string? ifInterrupted = sources[0].Path is null ? null : "Staging is as it was, and the next run reuses what was stored.";
        BackupReport report = LongWork.Run(ifInterrupted, work =>
        {
            BackupReport made;
            using (IBackupTarget? target = writer?.BeginBackup()) { made = BackUp(store, target, sources, options, work); }
            writer?.TidyBriefly(work);
            return made;
        });
        foreach (ProblemReport notice in report.Notices) { Terminal.Notice($"{notice}"); }
        foreach (ProblemReport problem in report.Problems) { Terminal.Error($"{problem}"); }
        Results.Print(parsed, report, () => Terminal.Line(Summary(report)));
        return report.Problems.Length == 0 ? ExitCode.Done : ExitCode.DoneExceptNamedFiles;
    }

    private BackupReport BackUp(Store store, IBackupTarget? target, NamedSource[] sources, WalkOptions options, Work work)
    {
        store.Log.Refresh();
        var walker = new SourceWalker(store, target, options, work)
        {
            Reading = _isDryRun && !parsed.GetValue(Results.Json) ? path => Terminal.Line(Terminal.Name(path)) : null,
        };
        foreach (NamedSource source in sources) { BackupSources.CheckNameIsFree(source, store.State, walker.Staging); }
        var trees = new List<BackedUpTree>();
        // What staging holds is the best guess there is at how much there will be.
        work.Begin("Backing up", store.State.Draft.Root.Bytes);
        foreach (NamedSource source in sources)
        {
            Scion scion = source.Path is null
                ? ReadPipe(walker, source.Name)
                : walker.Walk(SourceFolder.PathOf(source.Path), source.Name)
                    ?? throw new StoreException($"Cannot back up '{source.Path}', so nothing has changed. {walker.Remarks[^1].Text}");
            if (!_isDryRun && !parsed.GetValue(arguments.AllowEmpty)) { BackupSources.CheckNotEmptied(source, scion.Node, walker.Staging); }
            trees.Add(new(scion, source.Origin, walker.Staging.Find([source.Name])?.Id ?? 0));
        }
        work.Pause();
        work.Begin("Finishing");
        BackupOutcome? outcome = target?.Finish(trees, parsed.GetValue(arguments.Message) ?? "", parsed.GetValue(arguments.Time));
        ILookup<bool, ProblemReport> remarks =
            walker.Remarks.ToLookup(each => each.IsProblem, each => ProblemReport.Of(each.Path, each.Text));
        return new(
            outcome?.Number, walker.Files, walker.Bytes, walker.BytesRead, outcome?.StoredBytes ?? 0,
            [.. remarks[true]], [.. remarks[false]], _isDryRun);
    }

    private Scion ReadPipe(SourceWalker walker, byte[] name)
    {
        Scion scion;
        if (_operands.Length == 0)
        {
            scion = walker.ReadStream(StandardStreams.Input, name);
        }
        else
        {
            using Process command = Start();
            Stream output = command.StandardOutput.BaseStream;
            SafeHandle pipe = output is FileStream file ? file.SafeFileHandle : ((PipeStream)output).SafePipeHandle;
            scion = walker.ReadStream(new SafeFileHandle(pipe.DangerousGetHandle(), ownsHandle: false), name);
            command.WaitForExit();
            if (command.ExitCode != 0)
            {
                throw new StoreException($"'{_operands[0]}' failed with status {command.ExitCode}, so nothing has changed.");
            }
        }
        return scion.Node.Content.Size == 0 && walker.Staging.Find([name])?.Content.Size > 0 && !parsed.GetValue(arguments.AllowEmpty)
            ? throw new StoreException(
                "The pipe was empty, and had data last time. Nothing has changed. Check what feeds it, or give --allow-empty.")
            : scion;
    }

    private Process Start()
    {
        var start = new ProcessStartInfo(_operands[0], _operands[1..]) { RedirectStandardOutput = true };
        start.Environment.Remove(Passwords.Variable);
        try { return Process.Start(start)!; }
        catch (Exception error) when (error is Win32Exception or InvalidOperationException)
        {
            throw new StoreException($"Cannot run '{_operands[0]}', so nothing has changed. Check its name.", error);
        }
    }

    private static string Summary(BackupReport report)
    {
        string seen = $"{Terminal.Count(report.Files, "file")}, {Terminal.Size(report.Bytes)}";
        return report.DryRun ? $"Would read {Terminal.Size(report.BytesRead)} of {seen}."
            : report.Number is null ? $"Nothing has changed in {seen}, so there is no new version."
            : $"Made version {report.Number}: {seen}; read {Terminal.Size(report.BytesRead)}, stored {Terminal.Size(report.StoredBytes)}.";
    }
}
