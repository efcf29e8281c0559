using System.Globalization;
using System.Text;
using MountDedup.Cli.Host;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Output;

/// <summary>Shows one line of progress on a terminal, and nothing elsewhere.</summary>
internal sealed class Progress : IDisposable
{
    public static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(250);

    // Work that ends sooner shows nothing, and a rate over less would mislead.
    private static readonly TimeSpan Delay = TimeSpan.FromMilliseconds(500);

    private readonly Lock _lock = new();
    private readonly Timer? _timer;
    private bool _isShown, _isOver;

    public Progress(Work work)
    {
        if (!Terminal.IsQuiet && StandardStreams.TakesEscapes(Terminal.StandardError))
        {
            _timer = new Timer(_ => Show(Describe(work.Stage)), null, Delay, Interval);
        }
    }

    public static string Describe(WorkStage stage)
    {
        string Amount(long count) => stage.Unit == WorkUnit.Bytes ? Terminal.Size(count) : Terminal.Count(count, "version");
        if (stage.Done == 0) { return $"{stage.Name}..."; }
        bool hasTotal = stage.Total >= stage.Done;
        string text =
            $"{stage.Name}: {(hasTotal ? $"{(int)(100.0 * stage.Done / stage.Total)}% of {Amount(stage.Total)}" : Amount(stage.Done))}";
        if (stage.Elapsed < Delay) { return text; }
        double rate = stage.Done / stage.Elapsed.TotalSeconds;
        text += stage.Unit == WorkUnit.Bytes ? $", {Amount((long)rate)}/s" : string.Create(CultureInfo.InvariantCulture, $", {rate:0.#}/s");
        if (!hasTotal) { return text; }
        long left = (long)Math.Ceiling((stage.Total - stage.Done) / rate);
        return $"{text}, {left / 3600}:{left / 60 % 60:00}:{left % 60:00} left";
    }

    public void Dispose()
    {
        _timer?.Dispose();
        lock (_lock)
        {
            if (_isShown) { Show(""); }
            _isOver = true;
        }
    }

    // With wrapping off, so that a narrow terminal cuts the line and does not scroll.
    private void Show(string text)
    {
        byte[] line = Encoding.UTF8.GetBytes($"\r\e[?7l{text}\e[K\e[?7h\r");
        lock (_lock)
        {
            if (!_isOver) { Terminal.WriteAside(line); }
            _isShown = true;
        }
    }
}
