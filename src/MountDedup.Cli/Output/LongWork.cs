using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Output;

/// <summary>Runs a command's long part with a line of progress, and lets Ctrl-C stop it at its next pause.</summary>
internal static class LongWork
{
    // If it does not pause in this time, the signal ends the process. That is as safe as a crash, and only less tidy.
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(3);

    /// <summary><paramref name="ifInterrupted"/> says how things stand then. With none, a signal ends the process at once.</summary>
    public static T Run<T>(string? ifInterrupted, Func<Work, T> body)
    {
        // Never disposed, since a signal's handler may still be running at the end.
        var stop = new CancellationTokenSource();
        var work = new Work(stop: stop.Token);
        var ended = new TaskCompletionSource();
        void Stop(PosixSignalContext context)
        {
            stop.Cancel();
            context.Cancel = ended.Task.Wait(Grace);
        }
        PosixSignalRegistration? StopOn(PosixSignal signal) => ifInterrupted is null ? null : PosixSignalRegistration.Create(signal, Stop);
        using PosixSignalRegistration? interrupt = StopOn(PosixSignal.SIGINT), terminate = StopOn(PosixSignal.SIGTERM);
        using var progress = new Progress(work);
        try
        {
            return body(work);
        }
        catch (OperationCanceledException error)
        {
            throw new StoreException($"Interrupted. {ifInterrupted}", error);
        }
        finally
        {
            ended.SetResult();
        }
    }
}
