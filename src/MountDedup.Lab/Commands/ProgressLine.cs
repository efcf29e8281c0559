using System.Diagnostics;
using System.Runtime.InteropServices;

namespace MountDedup.Lab.Commands;

/// <summary>
/// Tells on standard error how far a comparison is: in place on a terminal, and elsewhere in a line at its end. Ctrl-C stops the run at
/// the next version, so that its scratch folders are removed; a second one ends it at once.
/// </summary>
internal sealed class ProgressLine : IDisposable
{
    private readonly Stopwatch _elapsed = Stopwatch.StartNew();
    private readonly PosixSignalRegistration[] _signals;
    private volatile bool _isStopping;

    public ProgressLine() => _signals = Array.ConvertAll([PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP], signal =>
        PosixSignalRegistration.Create(signal, context => (context.Cancel, _isStopping) = (!_isStopping, true)));

    /// <summary>A message may hold a user's path, which must not act on the terminal.</summary>
    public static void Say(string message) =>
        Console.Error.WriteLine("lab: " + string.Concat(message.Select(each => char.IsControl(each) ? $"\\x{(int)each:x2}" : $"{each}")));

    public void Show(string title, int done, int total)
    {
        if (_isStopping) { throw new LabException("Interrupted."); }
        string line = $@"[{_elapsed.Elapsed:h\:mm\:ss}] {title}: version {done} of {total}";
        if (!Console.IsErrorRedirected) { Console.Error.Write($"\r\e[?7l{line}\e[K\e[?7h{(done == total ? "\n" : "\r")}"); }
        else if (done == total) { Console.Error.WriteLine(line); }
    }

    public void Dispose() => Array.ForEach(_signals, signal => signal.Dispose());
}
