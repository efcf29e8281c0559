using System.Diagnostics;
using MountDedup.Storage.Serving;

namespace MountDedup.Storage.Ssh;

/// <summary>
/// A writer lists the log after each change to it, so the server sends that listing with the change's answer. Only the holder of the
/// lock changes those folders, so it stays true until that one's next change. For any number of threads.
/// </summary>
internal sealed class LogListing
{
    // A later listing is a check of the disk, and goes there.
    private static readonly TimeSpan Lifetime = TimeSpan.FromSeconds(2);

    private readonly Lock _lock = new();
    private (ServerConnection Connection, List<string> Names, long At)? _known;
    private long _changesBegun, _changesEnded;

    /// <summary>Runs a change to the log, which gives the listing that came with its answer, if any.</summary>
    public void Change(ServerConnection connection, Func<List<string>?> change)
    {
        long number;
        bool isAlone;
        lock (_lock)
        {
            _known = null;
            isAlone = _changesBegun == _changesEnded;
            number = ++_changesBegun;
        }
        List<string>? names = null;
        try { names = change(); }
        finally
        {
            lock (_lock)
            {
                _changesEnded++;
                // It may lack a change that ran beside it.
                if (names is not null && isAlone && number == _changesBegun) { _known = (connection, names, Stopwatch.GetTimestamp()); }
            }
        }
    }

    /// <summary>Null if the server must be asked. The lock must have been held on <paramref name="connection"/> ever since.</summary>
    public List<string>? Find(ServerConnection? connection, string folder)
    {
        lock (_lock)
        {
            if (_known is not { } known || known.Connection != connection || !Protocol.LogFolders.Contains(folder)) { return null; }
            if (Stopwatch.GetElapsedTime(known.At) > Lifetime) { return null; }
            return known.Names.FindAll(name => name.StartsWith(folder + "/", StringComparison.Ordinal));
        }
    }
}
