using System.Globalization;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace MountDedup.Tests.Wine;

internal enum Disposition
{
    Open = 1,
    Create = 2,
    OpenOrCreate = 3,
    OverwriteOrCreate = 5,
}

internal sealed record Seen(string Name, FileAttributes Attributes, long Size, long Created, long Modified);

/// <summary>Gives orders to the stand-in for WinFsp in a mounting process. A failure has the driver's status as its HResult.</summary>
internal sealed class StandIn(int port) : IDisposable
{
    public const int AsFolder = 1, DeleteAtClose = 0x1000;
    public const uint KeepAttributes = uint.MaxValue;

    private const int MaxBytes = 1 << 20, EndOfFile = unchecked((int)0xC0000011);

    private readonly StreamReader _connection = new(Connect(port), Encoding.Unicode);

    /// <summary>Slashes in the words become backslashes.</summary>
    public string[] Order(params object[] words)
    {
        string line = string.Join('\t', words.Select(word => word switch
        {
            string text => text.Replace('/', '\\'),
            byte[] bytes => Convert.ToHexString(bytes),
            _ => $"{Convert.ToInt64(word, CultureInfo.InvariantCulture):x}",
        }));
        _connection.BaseStream.Write(Encoding.Unicode.GetBytes(line + '\n'));
        string[] answer = (_connection.ReadLine() ?? throw new EndOfStreamException()).Split('\t');
        return answer[0] == "00000000"
            ? answer[1..]
            : throw new IOException($"'{words[0]}' gave status {answer[0]}.", Convert.ToInt32(answer[0], 16));
    }

    /// <summary>The handle, and the path as the drive spells it.</summary>
    public (string Handle, string Path) Open(string path, Disposition how = Disposition.Open, int options = 0,
        FileAttributes attributes = 0) =>
        Order("open", $"/{path}", how, options, attributes) is [var handle, var spelled]
            ? (handle, spelled)
            : throw new InvalidDataException();

    public T With<T>(string path, Func<string, T> action, Disposition how = Disposition.Open, int options = 0)
    {
        string handle = Open(path, how, options).Handle;
        try { return action(handle); }
        finally { Close(handle); }
    }

    /// <summary>Opens a path for one order.</summary>
    public string[] On(string path, string verb, params object[] words) => With(path, handle => Order([verb, handle, .. words]));

    public void Close(string handle)
    {
        Order("cleanup", handle);
        Order("close", handle);
    }

    public Seen Stat(string path) => Parse([path, .. On(path, "info")])[0];

    /// <summary>With room for a few entries at a time, so that the listing has to be taken up again and again.</summary>
    public Seen[] List(string path) => Parse(On(path, "list", 1024));

    public byte[] Read(string path) => With<byte[]>(path, handle =>
    {
        for (var bytes = new List<byte>(); ;)
        {
            try { bytes.AddRange(Convert.FromHexString(Order("read", handle, bytes.Count, MaxBytes)[0])); }
            catch (IOException error) when (error.HResult == EndOfFile) { return [.. bytes]; }
        }
    });

    public void Dispose() => _connection.Dispose();

    private static Seen[] Parse(string[] words) => [.. words.Chunk(5).Select(each => new Seen(
        each[0], (FileAttributes)Convert.ToInt32(each[1], 16), Convert.ToInt64(each[2], 16), Convert.ToInt64(each[3], 16),
            Convert.ToInt64(each[4], 16)))];

    private static NetworkStream Connect(int port)
    {
        var socket =
            new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true, ReceiveTimeout = 60_000 };
        socket.Connect(IPAddress.Loopback, port);
        return new(socket, ownsSocket: true);
    }
}
