using System.Diagnostics;
using System.Text.RegularExpressions;

namespace MountDedup.Storage.Services;

/// <summary>
/// A request is given up after <paramref name="Silence"/> without progress, and repeated for <paramref name="Outage"/>. Once one has
/// waited that out, the others get only a <paramref name="Glance"/>.
/// </summary>
internal sealed record ServicePatience(TimeSpan Silence, TimeSpan Outage, TimeSpan Glance, TimeSpan Lease)
{
    public static ServicePatience Default { get; } =
        new(TimeSpan.FromSeconds(30), TimeSpan.FromMinutes(2), TimeSpan.FromSeconds(3), TimeSpan.FromMinutes(1));
}

/// <summary>One try at a request.</summary>
internal readonly struct Attempt(CancellationTokenSource timer, TimeSpan silence, bool isRepeat)
{
    public CancellationToken Token => timer.Token;

    /// <summary>An earlier try may have had its effect.</summary>
    public bool IsRepeat => isRepeat;

    public void NoteProgress()
    {
        try { timer.CancelAfter(silence); }
        catch (ObjectDisposedException) { /* An upload may report once more after its failure. */ }
    }
}

/// <summary>Repeats requests that fail in passing, and puts all other failures into the store's terms. For any number of threads.</summary>
/// <param name="patience">How long it goes on.</param>
/// <param name="notice">Told once if the first requests have to wait, since the address may well be wrong.</param>
internal abstract partial class PatientRequests(ServicePatience patience, Action<string>? notice)
{
    private const int FirstPauseMilliseconds = 100, MaxPauseMilliseconds = 5000, MaxWordsLength = 400;

    private Action<string>? _notice = notice;
    private volatile bool _isDown;

    public T Send<T>(string verb, string target, Func<Attempt, T> request)
    {
        long start = Stopwatch.GetTimestamp();
        for (int tries = 0, pause = FirstPauseMilliseconds; ; tries++, pause = Math.Min(2 * pause, MaxPauseMilliseconds))
        {
            using var timer = new CancellationTokenSource(patience.Silence);
            try
            {
                T result = request(new(timer, patience.Silence, isRepeat: tries > 0));
                NoteAnswer();
                return result;
            }
            catch (Exception error) when (MayPass(error))
            {
                TimeSpan waited = Stopwatch.GetElapsedTime(start);
                string failure = Describe(verb, target, error);
                if (waited >= (_isDown ? patience.Glance : patience.Outage))
                {
                    _isDown = true;
                    throw new ObjectStoreException(
                        StorageFault.Unavailable, $"{failure} Check the network and the server's address, or try again later.", error);
                }

                if (waited >= patience.Glance) { Interlocked.Exchange(ref _notice, null)?.Invoke($"{failure} Trying for two minutes."); }
            }
            catch (Exception error) when (IsRefusal(error))
            {
                NoteAnswer();
                (StorageFault fault, string advice) = Judge(verb, error);
                throw new ObjectStoreException(fault, $"{Describe(verb, target, error)} {advice}".TrimEnd(), error) { IsRefusal = true };
            }

            Thread.Sleep(Random.Shared.Next(pause / 2, pause));
        }
    }

    /// <summary>For a request that there is another way around. Null if it fails, for whatever cause.</summary>
    public T? TryOnce<T>(Func<Attempt, T> request)
        where T : class
    {
        using var timer = new CancellationTokenSource(patience.Silence);
        try { return request(new(timer, patience.Silence, isRepeat: false)); }
        catch (Exception error) when (MayPass(error) || IsRefusal(error)) { return null; }
    }

    protected abstract bool MayPass(Exception error);

    /// <summary>Asked only of what will not pass. Any other exception is a bug, or already in the store's terms.</summary>
    protected abstract bool IsRefusal(Exception error);

    protected abstract (StorageFault Fault, string Advice) Judge(string verb, Exception refusal);

    /// <summary>The server's own, if it said any.</summary>
    protected abstract string WordsOf(Exception error);

    private void NoteAnswer()
    {
        _isDown = false;
        _notice = null;
    }

    /// <summary>A server may say anything, so its words are made one short line.</summary>
    private string Describe(string verb, string target, Exception error)
    {
        string words = Blanks().Replace(WordsOf(error), " ").Trim();
        return $"Cannot {verb} '{target}': {words[..Math.Min(words.Length, MaxWordsLength)].TrimEnd('.', ':')}.";
    }

    [GeneratedRegex(@"[\s\p{Cc}\p{Cf}]+")]
    private static partial Regex Blanks();
}
