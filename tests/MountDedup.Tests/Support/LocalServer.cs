using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using MountDedup.Storage.Serving;
using MountDedup.Storage.Ssh;

namespace MountDedup.Tests.Support;

internal enum Fate
{
    Delivered,

    /// <summary>The frame is lost, and both ends learn that the connection is.</summary>
    Cut,

    /// <summary>The frame is lost, and only the client learns that the connection is.</summary>
    CutUnnoticed,
}

internal readonly record struct Passage(bool IsRequest, FrameKind Kind);

/// <summary>The real server on a temporary folder, in this process. Each frame passes a relay, which may hold it or lose it.</summary>
internal sealed class LocalServer(ServeOptions? options = null) : IDisposable
{
    private readonly Scratch _scratch = new();
    private readonly ConcurrentBag<SshObjectStore> _clients = [];
    private readonly ConcurrentBag<Stream> _sockets = [];
    private readonly ConcurrentBag<Task> _sessions = [];

    public string Folder => Directory.CreateDirectory(_scratch["served"]).FullName;

    /// <summary>Beside the served folder.</summary>
    public string Outside => Directory.CreateDirectory(_scratch["served-not"]).FullName;

    /// <summary>A folder's path as a client writes it.</summary>
    public static string Asked(string path) => "/" + path.Replace('\\', '/').TrimStart('/');

    public SshObjectStore Connect(string name = "store", Func<Passage, Fate>? relay = null, SshPatience? patience = null)
    {
        var address = new SshAddress(null, "server", null, Asked(Path.Join(Folder, name)));
        var objects = new SshObjectStore(new(address, () => Dial(relay), patience ?? SshPatience.Default, notice: _ => { }));
        _clients.Add(objects);
        return objects;
    }

    public SshObjectStore Prepare(string name = "store", Func<Passage, Fate>? relay = null, SshPatience? patience = null)
    {
        SshObjectStore objects = Connect(name, relay, patience);
        objects.Prepare();
        return objects;
    }

    /// <summary>Fails if a server has met a fault of its own.</summary>
    public void Dispose()
    {
        // Clients first, or they would connect again.
        foreach (SshObjectStore client in _clients) { client.Dispose(); }
        foreach (Stream socket in _sockets) { socket.Dispose(); }
        try { Assert.True(Task.WaitAll([.. _sessions], TimeSpan.FromMinutes(2))); }
        finally { _scratch.Dispose(); }
    }

    private static Task Start(Action work) =>
        Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);

    private static void Carry(bool isRequest, Stream client, Stream server, Func<Passage, Fate> relay)
    {
        var reader = new FrameReader(isRequest ? client : server, heard: () => { });
        var writer = new FrameWriter(isRequest ? server : client);
        ReadOnlySpan<byte> greeting = isRequest ? Protocol.ClientGreeting : Protocol.ServerGreeting;
        if (!reader.TryReadGreeting(greeting) || !writer.TryGreet(greeting)) { return; }
        while (reader.Read() is { } frame)
        {
            Fate fate = frame.Kind == FrameKind.Beat ? Fate.Delivered : relay(new(isRequest, frame.Kind));
            if (fate == Fate.Delivered)
            {
                writer.TrySend(frame.Id, frame.Kind, frame.Rest);
                continue;
            }
            if (fate == Fate.Cut) { server.Dispose(); }
            break;
        }
        client.Dispose();
    }

    private Line Dial(Func<Passage, Fate>? relay)
    {
        (NetworkStream near, NetworkStream far) = NewPair();
        _sessions.Add(Start(() =>
        {
            using (far) { ServerSession.Run(new(Folder), options ?? new(), far, far); }
        }));
        if (relay is null) { return new Line(near); }
        (NetworkStream client, NetworkStream middle) = NewPair();
        Start(() => Carry(isRequest: true, middle, near, relay));
        Start(() => Carry(isRequest: false, middle, near, relay));
        return new Line(client);
    }

    private (NetworkStream, NetworkStream) NewPair()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        var one = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        one.Connect(listener.LocalEndpoint);
        Socket other = listener.AcceptSocket();
        other.NoDelay = true;
        var near = new NetworkStream(one, ownsSocket: true);
        _sockets.Add(near);
        return (near, new(other, ownsSocket: true));
    }

    private sealed class Line(Stream stream) : IServerLine
    {
        public Stream Requests => stream;

        public Stream Answers => stream;

        public string Words(bool isEnding) => "";

        public void Dispose() => stream.Dispose();
    }
}
