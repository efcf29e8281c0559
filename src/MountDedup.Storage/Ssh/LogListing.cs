using System.Diagnostics;
using MountDedup.Storage.Serving;

namespace MountDedup.Storage.Ssh;

/// <summary>
/// A writer lists the log after taking the lock and after each change to it, so the server sends that listing with those answers. Only
/// the holder of the lock changes those folders, so it stays true until that one's next change. For any number of threads.
/// </summary>
/// <param name="noteSpace">Reads what comes before the listing in such an answer.</param>
internal sealed class LogListing(Action<Frame> noteSpace)
{
    // A later listing is a check of the disk, and goes there.
    private static readonly TimeSpan Lifetime = TimeSpan.FromSeconds(2);

    private readonly Lock _lock = new();
    private (ServerConnection Connection, List<string> Names, long At)? _known;
    private long _changesBegun, _changesEnded;

    /// <summary>Runs such a request, which is given the reader for its answer.</summary>
    public void Change(ServerConnection connection, Action<Action<Frame>> ask)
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
        try { ask(answer => names = Read(answer)); }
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

    private List<string>? Read(Frame answer)
    {
        noteSpace(answer);
        int count = answer.Fields.ReadInt32();
        List<string> names = [];
        for (int i = 0; i < count; i++) { names.Add(answer.Fields.ReadString()); }
        return count < 0 ? null : names;
    }
}
