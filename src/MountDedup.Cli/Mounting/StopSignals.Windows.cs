using System.Runtime.InteropServices;
using MountDedup.Cli.Host.Interop;
using MountDedup.Cli.Output;
using static MountDedup.Cli.Host.Interop.User32;

namespace MountDedup.Cli.Mounting;

/// <summary>
/// Turns the system's requests to end into calls of an action, and keeps the process alive until it is disposed, as far as Windows
/// allows: it ends the process as soon as a closed console or a log-off has been answered, so the answer waits.
/// </summary>
internal sealed unsafe class StopSignals : IDisposable
{
    private const string WindowName = "MountDedup";

    private static StopSignals? Current;

    private readonly Action _stop;
    private readonly TaskCompletionSource _disposed = new();
    private readonly PosixSignalRegistration[] _registrations;

    public StopSignals(Action stop)
    {
        (_stop, Current) = (stop, this);
        // .NET's names for Ctrl-C, Ctrl-Break, a closed console and a shutdown.
        PosixSignal[] signals = [PosixSignal.SIGINT, PosixSignal.SIGQUIT, PosixSignal.SIGHUP, PosixSignal.SIGTERM];
        _registrations = Array.ConvertAll(signals, signal => PosixSignalRegistration.Create(signal, context =>
        {
            context.Cancel = true;
            if (signal is PosixSignal.SIGINT or PosixSignal.SIGQUIT) { stop(); }
            else { StopAndWait(); }
        }));
        new Thread(ListenForLogOff) { Name = "log-off", IsBackground = true }.Start();
    }

    public void Dispose()
    {
        _disposed.TrySetResult();
        Array.ForEach(_registrations, registration => registration.Dispose());
    }

    // Only a window hears of a log-off. This one is never shown.
    private static void ListenForLogOff()
    {
        fixed (char* name = WindowName)
        {
            var kind = new WindowClass { lpfnWndProc = &Receive, lpszClassName = name };
            if (RegisterClassW(&kind) == 0 || CreateWindowExW(0, name, name, 0, 0, 0, 0, 0, 0, 0, 0, 0) == 0)
            {
                Logs.Current.Warning("Cannot listen for a log-off: error {Number}", Marshal.GetLastPInvokeError());
                return;
            }
        }
        for (Message message; GetMessageW(&message, 0, 0, 0) > 0;) { DispatchMessageW(&message); }
    }

    [UnmanagedCallersOnly]
    private static nint Receive(nint window, uint message, nuint first, nint second)
    {
        // Without a reason to show, a program that has no visible window gets only five seconds.
        if (message == WM_QUERYENDSESSION) { ShutdownBlockReasonCreate(window, "Saving the drive's last changes."); }
        if (message != WM_ENDSESSION) { return DefWindowProcW(window, message, first, second); }
        if (first != 0) { Current!.StopAndWait(); }
        ShutdownBlockReasonDestroy(window);
        return 0;
    }

    private void StopAndWait()
    {
        _stop();
        _disposed.Task.Wait();
    }
}
