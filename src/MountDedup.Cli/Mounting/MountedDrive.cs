using MountDedup.Catalog;
using MountDedup.Cli.Control;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;
using MountDedup.FileSystem;

namespace MountDedup.Cli.Mounting;

internal sealed record MountSettings(string Point, bool AllowOther, TimeSpan? CommitAfter, ArrangeMode Arrange, string? AsOf);

/// <summary>
/// The life of the mounting process: it serves the drive and its socket until either is asked to end. Without a writer the drive is
/// read-only.
/// </summary>
internal sealed class MountedDrive(Store store, StoreWriter? writer, MountSettings settings) : IDisposable
{
    private static readonly TimeSpan RetryInterval = TimeSpan.FromSeconds(5);

    private readonly Drive _drive = new(
        store, writer, new PathCatalog(store, LocalPaths.CatalogFolder(store)), new Caller(ThisUser.Id, ThisUser.Group),
        new StatusPageSource(store, writer, settings.Point).Render);
    private readonly TaskCompletionSource<VersionInfo?> _finished = new();
    private readonly TaskCompletionSource<Driver> _driver = new();
    private readonly CancellationTokenSource _ending = new();
    private readonly ReaderWriterLockSlim _commands = new();
    private volatile TaskCompletionSource _stopAsked = new();
    private DriveKeeper? _keeper;

    // A drive in the background has no terminal, so this waits for a command that shows notices.
    private string? _news;

    /// <summary>Returns when the drive is gone, all is durable and the store is released.</summary>
    public void Run(Action ready)
    {
        using var signals = new StopSignals(() => _stopAsked.TrySetResult());
        writer?.Publisher.OutgrewFirstRelease += () => _news = Wording.Outgrown(writer.Store.Objects.Location);
        using DriveKeeper? keeper = _keeper = writer is null ? null : new(writer, _drive, settings.CommitAfter, settings.Arrange);
        // The socket comes first, so that whoever sees the drive can also reach it.
        using var server = new ControlServer(store.Objects.Location, settings.Point, Handle, ServeBackup, _ending.Token);
        var mount = new Driver(_drive, store.Objects.Location, settings);
        _driver.SetResult(mount);
        Logs.Current.Information("Mounted {Store} at {Point}", store.Objects.Location, settings.Point);
        try
        {
            try { ready(); }
            catch (IOException error) { Logs.Current.Warning(error, "Cannot report that the drive is ready"); }
            while (Task.WaitAny([mount.Ended, _stopAsked.Task], store.Tuning.RefreshInterval) < 0)
            {
                ShowOtherWritersVersions();
            }
            bool filesAreStillOpen = !mount.End();
            server.Dispose();
            VersionInfo? last = FinishWriting(filesAreStillOpen);
            if (DescribeHeldBackFiles() is { } heldBack)
            {
                Logs.Current.Warning("{HeldBack}", heldBack);
                Terminal.Notice(heldBack);
            }
            if (keeper is { LeftUncovered: true }) { Terminal.Notice(Wording.Uncovered); }

            Logs.Current.Information("Unmounted {Point}", settings.Point);
            _finished.TrySetResult(last);
        }
        catch (Exception error)
        {
            _finished.TrySetException(error);
            throw;
        }
    }

    public void Dispose() => writer?.Dispose();

    private void ShowOtherWritersVersions()
    {
        if (writer is not null) { return; }
        try { store.Log.Refresh(); }
        catch (IOException error) { Logs.Current.Warning(error, "Cannot look for new versions"); }
        _drive.AnnounceChanges();
    }

    /// <summary>What is in memory may be the only copy, so a failing store is tried again until a signal says to give up.</summary>
    private VersionInfo? FinishWriting(bool filesAreStillOpen)
    {
        if (writer is null) { return null; }
        _stopAsked = new();
        _ending.Cancel();
        _commands.EnterWriteLock();
        try
        {
            while (true)
            {
                try
                {
                    return _keeper!.Finish(filesAreStillOpen);
                }
                catch (IOException error) when (!writer.Checkpoints.IsDurable && !_stopAsked.Task.IsCompleted && store.Log.Gap is null)
                {
                    string message = $"{Logs.Explain(error)} " +
                        $"Process {Environment.ProcessId} keeps the last changes and tries again; end it to give them up.";
                    Logs.Current.Error(error, "Cannot finish; trying again");
                    if (_finished.TrySetException(new StoreException(message, error))) { Terminal.Error(message); }
                    _stopAsked.Task.Wait(RetryInterval);
                }
            }
        }
        finally
        {
            writer.Dispose();
            _commands.ExitWriteLock();
        }
    }

    private ControlResponse Handle(ControlRequest request, Work work) => request.Verb switch
    {
        ControlVerb.Status => new(Status: writer is null
            ? Statuses.OfReader(store, settings.Point, null)
            : Statuses.OfWriter(writer, settings.Point, _keeper!.IsArranging)),
        ControlVerb.Commit =>
            new(Commit: WhileWritable(() => CommitReport.Of(_keeper!.Commit(new CommitRequest(VersionKind.Commit, request.Message))))),
        ControlVerb.Unmount =>
            WithNews(new(Commit: CommitReport.Of(Unmount()), Notice: _keeper is { LeftUncovered: true } ? Wording.Uncovered : null)),
        _ => WithNews(WhileWritable(() => Change(request, work))),
    };

    private ControlResponse WithNews(ControlResponse response) => Interlocked.Exchange(ref _news, null) is { } news
        ? response with { Notice = $"{response.Notice} {news}".TrimStart() }
        : response;

    private ControlResponse Change(ControlRequest request, Work work)
    {
        try
        {
            return WriterRequests.Perform(writer!, request, work, stagingIsUnused: false, _drive.AnnounceChanges);
        }
        finally
        {
            if (request.Verb is ControlVerb.Revert or ControlVerb.Retire or ControlVerb.Forget or ControlVerb.Optimize)
            {
                _keeper!.NoteChange();
            }
            else { _drive.AnnounceChanges(); }
        }
    }

    private void ServeBackup(ControlRequest request, ControlConnection connection) => WhileWritable(() =>
    {
        // Wakes the wait for a silent source.
        using CancellationTokenRegistration wake = _ending.Token.Register(connection.StopReceiving);
        BackupServer.Serve(connection.Stream, () => BackupSession.Begin(writer!, request.Paths![0]), _keeper!.NoteChange, _ending.Token);
        return true;
    });

    private T WhileWritable<T>(Func<T> work)
    {
        if (writer is null) { throw new StoreException($"The drive at '{settings.Point}' is read-only. Mount it without --read-only."); }
        _commands.EnterReadLock();
        try
        {
            _ending.Token.ThrowIfCancellationRequested();
            return work();
        }
        catch (OperationCanceledException error) when (_ending.IsCancellationRequested)
        {
            throw new StoreException($"The drive at '{settings.Point}' is being unmounted. Run the command again afterwards.", error);
        }
        finally
        {
            _commands.ExitReadLock();
        }
    }

    private VersionInfo? Unmount()
    {
        // First, so that a failing store leaves the drive mounted, with its files in reach.
        if (writer is not null) { WhileWritable(() => { writer.Checkpoints.Checkpoint(); return true; }); }
        // The drive shows a moment before it has been noted here.
        (_driver.Task.Wait(RetryInterval) ? _driver.Task.Result : throw new StoreException("The drive is not ready yet.")).Unmount();
        VersionInfo? last = WaitUntilFinished();
        return DescribeHeldBackFiles() is { } heldBack ? throw new StoreException(heldBack) : last;
    }

    /// <summary>After the last commit: what it left out. Null if nothing.</summary>
    private string? DescribeHeldBackFiles()
    {
        int count = writer?.Staging.Changes.OpenFiles ?? 0;
        if (count == 0) { return null; }
        return $"Unmounted '{settings.Point}' with {Terminal.Count(count, "file")} still being written. " +
            "What had arrived is in staging, and in no version. Mount again to finish or commit it.";
    }

    private VersionInfo? WaitUntilFinished()
    {
        // A container may have a copy of the mount, which keeps the kernel from ending the session.
        if (Task.WaitAny([_finished.Task], RetryInterval) < 0 && !_ending.IsCancellationRequested) { _stopAsked.TrySetResult(); }
        return _finished.Task.GetAwaiter().GetResult();
    }
}
