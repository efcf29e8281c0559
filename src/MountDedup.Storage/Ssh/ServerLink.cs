using System.Diagnostics;
using MountDedup.Storage.Serving;

namespace MountDedup.Storage.Ssh;

/// <summary>A connection is given up after <paramref name="Silence"/>, and a request is repeated for <paramref name="Outage"/>.</summary>
internal sealed record SshPatience(TimeSpan Silence, TimeSpan Outage)
{
    public static SshPatience Default { get; } = new(TimeSpan.FromSeconds(30), TimeSpan.FromMinutes(2));
}

/// <summary>Connects when a request needs it, and again whenever the connection has broken. For any number of threads.</summary>
internal sealed class ServerLink(SshAddress address, Func<IServerLine> dial, SshPatience patience, Action<string> notice) : IDisposable
{
    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(50), MaxPause = TimeSpan.FromSeconds(5);

    // After this long, what ssh has said may be what it waits for, such as a visit to a login page.
    private static readonly TimeSpan SlowLogin = TimeSpan.FromSeconds(5);

    private readonly Lock _lock = new();
    private volatile ServerConnection? _connection;
    private volatile OutageException? _failure;
    private volatile bool _hasEverAnswered, _keepsDeleted, _isDown, _isClosed;
    private TimeSpan _dialPause;
    private long _failedAt;

    public string Location { get; } = address.Location;

    /// <summary>Null while there is none that works.</summary>
    public ServerConnection? Connection => _connection is { Broken.IsCompleted: false } connection ? connection : null;

    /// <summary>The server says so whenever it is connected to.</summary>
    public bool KeepsDeleted()
    {
        if (!_hasEverAnswered) { Send((_, _) => { }); }
        return _keepsDeleted;
    }

    /// <summary>Runs a request until it has an answer. It is told whether an earlier try may have had its effect.</summary>
    public void Send(Action<ServerConnection, bool> request)
    {
        long start = Stopwatch.GetTimestamp();
        for (TimeSpan pause = TimeSpan.Zero; ; pause = Longer(pause))
        {
            try
            {
                request(Connection ?? Connect(), pause > TimeSpan.Zero);
                return;
            }
            catch (OutageException outage)
            {
                // Once one request has waited it out, the others try only once.
                if (outage.MayPass && !_isDown && Stopwatch.GetElapsedTime(start) < patience.Outage) { Thread.Sleep(pause); }
                else
                {
                    _isDown = Connection is null;
                    string message = $"Cannot reach '{Location}': {outage.Message.TrimEnd('.')}.";
                    throw new ObjectStoreException(StorageFault.Unavailable, message, outage) { IsRefusal = outage.IsRefusal };
                }
            }
            catch (ObjectStoreException error) when (!error.Message.Contains(Location, StringComparison.Ordinal))
            {
                throw new ObjectStoreException(error.Fault, InUsersTerms(error.Message))
                {
                    IsRefusal = error.Fault == StorageFault.Unavailable,
                    Holder = error.Holder,
                };
            }
        }
    }

    public void Dispose()
    {
        _isClosed = true;
        lock (_lock) { _connection?.Dispose(); }
    }

    private static TimeSpan Longer(TimeSpan pause) => TimeSpan.FromTicks(Math.Clamp(2 * pause.Ticks, FirstPause.Ticks, MaxPause.Ticks));

    /// <summary>The server knows the store only by its path.</summary>
    private string InUsersTerms(string message)
    {
        string named = message.Replace($"'{address.Path}'", $"'{Location}'", StringComparison.Ordinal)
            .Replace($"'{address.Path}/", $"'{Location}/", StringComparison.Ordinal);
        return named != message ? named : $"The server of '{Location}' says: {message}";
    }

    private ServerConnection Connect()
    {
        OutageException? earlier = _failure;
        lock (_lock)
        {
            if (_isClosed) { throw new OutageException("The connection has been closed.", mayPass: false); }
            if (Connection is { } made) { return made; }
            if (_failure is { } failure)
            {
                // All who waited for one try share its outcome, and a refusal stands for a while.
                TimeSpan age = Stopwatch.GetElapsedTime(_failedAt);
                bool stands = failure != earlier || (!failure.MayPass && age < MaxPause);
                if (stands) { throw new OutageException(failure.Message, failure.MayPass); }
                if (age < _dialPause) { Thread.Sleep(_dialPause - age); }
            }
            try
            {
                ServerConnection opened = Open();
                _connection = opened;
                _failure = null;
                _dialPause = TimeSpan.Zero;
                _hasEverAnswered = true;
                _isDown = false;
                return opened;
            }
            catch (OutageException outage)
            {
                NoteFailure(outage);
                throw;
            }
        }
    }

    private void NoteFailure(OutageException outage)
    {
        if (_failure is null && outage.MayPass)
        {
            notice($"Cannot reach '{Location}': {outage.Message.TrimEnd('.')}. Trying again for {patience.Outage.TotalSeconds:0} seconds.");
        }
        _failure = outage;
        _failedAt = Stopwatch.GetTimestamp();
        _dialPause = Longer(_dialPause);
    }

    private void PassOnWords(IServerLine line)
    {
        if (line.Words(isEnding: false) is { Length: > 0 } words) { notice(words); }
    }

    private ServerConnection Open()
    {
        IServerLine line = dial();
        var connection = new ServerConnection(line, patience, _hasEverAnswered);
        using var slowLogin = new Timer(_ => PassOnWords(line), null, SlowLogin, Timeout.InfiniteTimeSpan);
        try
        {
            connection.Ask(FrameKind.Open, fields => fields.Write(address.Path), answer => _keepsDeleted = answer.Fields.ReadBoolean());
            return connection;
        }
        catch
        {
            connection.Dispose();
            throw;
        }
    }
}
