using System.Diagnostics;
using System.Text;
using MountDedup.Cli.Interop;

namespace MountDedup.Cli.Output;

/// <summary>Shows one line of progress on a terminal, and nothing elsewhere. A total of zero means that it is not known.</summary>
internal sealed class Progress : IDisposable
{
    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(500);

    private readonly Stopwatch _elapsed = Stopwatch.StartNew();
    private readonly Timer? _timer;

    public Progress(Func<(long Files, long Bytes)> done, long totalBytes)
    {
        if (LibcProcess.isatty(Terminal.StandardError) == 1)
        {
            _timer = new Timer(_ => Show(Describe(done(), totalBytes, _elapsed.Elapsed)), null, Interval, Interval);
        }
    }

    public static string Describe((long Files, long Bytes) done, long totalBytes, TimeSpan elapsed)
    {
        double rate = done.Bytes / elapsed.TotalSeconds;
        string text = $"{Terminal.Count(done.Files, "file")}, {Terminal.Size(done.Bytes)}, {Terminal.Size((long)rate)}/s";
        return totalBytes > done.Bytes && rate >= 1 && (long)((totalBytes - done.Bytes) / rate) is var left
            ? $"{text}, about {left / 3600}:{left / 60 % 60:00}:{left % 60:00} left"
            : text;
    }

    public void Dispose()
    {
        if (_timer is null) { return; }
        _timer.DisposeAsync().AsTask().Wait();
        Show("");
    }

    private static void Show(string text)
    {
        byte[] line = Encoding.UTF8.GetBytes($"\r{text}\e[K");
        _ = LibcProcess.write(Terminal.StandardError, line, line.Length);
    }
}
