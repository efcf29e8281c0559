using System.Runtime.InteropServices;

namespace MountDedup.Cli.Mounting;

/// <summary>
/// Turns the system's requests to end into calls of <paramref name="stop"/>, and keeps the process alive until it is disposed.
/// </summary>
internal sealed class StopSignals(Action stop) : IDisposable
{
    private readonly PosixSignalRegistration[] _registrations =
    [
        .. new[] { PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP }.Select(
            signal => PosixSignalRegistration.Create(signal, context =>
        {
            context.Cancel = true;
            stop();
        })),
    ];

    public void Dispose() => Array.ForEach(_registrations, registration => registration.Dispose());
}
