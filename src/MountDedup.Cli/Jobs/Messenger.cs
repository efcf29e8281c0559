using System.Diagnostics;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Jobs;

/// <summary>Tells a monitor of every run, and a person of each new trouble.</summary>
internal sealed class Messenger(Job job)
{
    private const int PingTries = 3, NotifiedLines = 4;

    private static readonly TimeSpan PingLimit = TimeSpan.FromSeconds(10), PingPause = TimeSpan.FromSeconds(1);

    // The job cannot run again while this lasts.
    private static readonly TimeSpan DeliveryLimit = TimeSpan.FromMinutes(5);

    public void Announce() => Ping("/start");

    public void Tell(RunLog log, JobState state)
    {
        bool hasNews = log.Troubles.Except(state.Troubles).Any();
        bool hasBackedUp = log.Succeeded.Any(step => step is Step.Backup or Step.Dump);
        bool isClean = log.Troubles.Count == 0 && !log.Has(Outcome.Failed);

        // A step that did not run, or is still in trouble, keeps what has been told of it.
        IEnumerable<string> mended = log.Succeeded.Append(Step.File).Except(log.Troubles.Select(trouble => trouble.Step));
        state.Troubles = isClean && hasBackedUp && !log.Has(Outcome.Postponed)
            ? []
            : [.. state.Troubles.Where(trouble => !mended.Contains(trouble.Step)).Union(log.Troubles)];

        if (log.Troubles.Count > 0) { Ping("/fail"); }
        else if (isClean && (hasBackedUp || (log.Succeeded.Contains(Step.Copy) && state.Troubles.Length == 0))) { Ping(""); }

        if (hasNews) { state.Undelivered = log.Describe(job.Name); }
        if (state.Troubles.Length == 0 || (state.Undelivered is { } report && Deliver(report, isRepeat: !hasNews)))
        {
            state.Undelivered = null;
        }
    }

    /// <summary>It fails while nobody is logged in, or with no network for a mail, and each later call of the job tries again.</summary>
    private bool Deliver(string report, bool isRepeat)
    {
        ProcessStartInfo? start = job.OnFailure is null
            ? Desktop.Notification("MountDedup", Shorten(report))
            : Shell.Command(job.OnFailure);
        void Show(string line)
        {
            if (!isRepeat) { Terminal.Notice(job.Secrets.HideIn(line)); }
        }
        using var limit = new CancellationTokenSource(DeliveryLimit);

        // What a notifier says of buses and sessions helps nobody.
        Action<string> passOn = job.OnFailure is null ? _ => { } : Show;
        if (start is not null && new ChildProcess(start, passOn, passOn) { Input = report }.Run(limit.Token) == 0) { return true; }

        Show(job.OnFailure is null
            ? "No desktop has shown a notification of this. To be told in another way, set ON_FAILURE or PING."
            : "ON_FAILURE failed, so nobody has been told yet.");
        return false;
    }

    /// <summary>The headline, and the last words of the first step that is in trouble.</summary>
    private static string Shorten(string report)
    {
        string[] parts = report.TrimEnd().Split("\n\n");
        return string.Join('\n', parts.Take(2).SelectMany(part => part.Split('\n').TakeLast(NotifiedLines)));
    }

    /// <summary>A monitor that is not reached raises its own alarm, so that fails nothing here.</summary>
    private void Ping(string suffix)
    {
        if (job.Ping is null) { return; }

        var url = new UriBuilder(job.Ping);
        if (suffix != "") { url.Path = url.Path.TrimEnd('/') + suffix; }

        using var client = new HttpClient { Timeout = PingLimit };
        for (int tries = 1; Request(client, url.Uri) is { } failure; tries++)
        {
            if (tries == PingTries)
            {
                Terminal.Notice($"Cannot reach PING{suffix}: {job.Secrets.HideIn(failure)}");
                return;
            }
            Thread.Sleep(PingPause);
        }
    }

    /// <summary>Null if it succeeds.</summary>
    private static string? Request(HttpClient client, Uri url)
    {
        try
        {
            using var request = new HttpRequestMessage(HttpMethod.Get, url);
            using HttpResponseMessage response = client.Send(request, HttpCompletionOption.ResponseHeadersRead);
            return response.IsSuccessStatusCode ? null : $"The server answers with status {(int)response.StatusCode}.";
        }
        catch (Exception error) when (error is HttpRequestException or OperationCanceledException or NotSupportedException)
        {
            return error.Message;
        }
    }
}
