using System.Runtime.InteropServices;

namespace MountDedup.Cli.Mounting;

/// <summary>
/// Turns the system's requests to end into calls of <paramref name="stop"/>, and keeps the process alive until it is disposed.
/// </summary>
internal sealed class StopSignals(Action stop) : IDisposable
{
    private static readonly PosixSignal[] Signals = [PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP];

    private readonly PosixSignalRegistration[] _registrations = Array.ConvertAll(Signals, signal =>
        PosixSignalRegistration.Create(signal, context =>
        {
            context.Cancel = true;
            stop();
        }));

    public void Dispose() => Array.ForEach(_registrations, registration => registration.Dispose());
}
