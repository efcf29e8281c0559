using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Cli.Control;

/// <summary>The first two keep their values and frames for ever, since they carry the refusal of another release.</summary>
internal enum BackupCall : byte
{
    Answer,
    Failure,
    ReserveIds,
    Expect,
    Write,
    EndFile,
    AppendPage,
    Finish,
    Store,
}

/// <summary>
/// Carries a backup to the process that has the store mounted. A frame is a call's kind, a 32-bit length and its arguments.
/// Every call that returns something gets a frame back, and so does the first failure, which ends the connection.
/// </summary>
internal sealed class BackupChannel(Stream stream)
{
    private const int HeaderBytes = 5, MaxFrameBytes = 1 << 30;

    private readonly ByteWriter _sent = new(), _received = new();

    /// <summary>The arguments of the last frame that came in.</summary>
    public ReadOnlySpan<byte> Received => _received.Written;

    public static void WriteContents(ByteWriter writer, params FileContent[] contents) => NodeColumns.Write(
        writer, Array.ConvertAll(contents, content => new Node { Name = [], Id = Node.RootId, Type = NodeType.File, Content = content }));

    public static FileContent[] ReadContents(ref ByteReader reader) =>
        Array.ConvertAll(NodeColumns.Read(ref reader), node => node.Content);

    public ByteWriter Start(BackupCall call)
    {
        _sent.Truncate(0);
        _sent.Extend(HeaderBytes)[0] = (byte)call;
        return _sent;
    }

    public void Send()
    {
        BitConverter.TryWriteBytes(_sent.Written[1..], _sent.Length - HeaderBytes);
        stream.Write(_sent.Written);
    }

    public BackupCall Receive()
    {
        Span<byte> header = stackalloc byte[HeaderBytes];
        stream.ReadExactly(header);
        int length = BitConverter.ToInt32(header[1..]);
        ByteReader.Require(length is >= 0 and <= MaxFrameBytes && header[0] <= (byte)BackupCall.Store, ControlRequest.OtherRelease);
        _received.Truncate(0);
        stream.ReadExactly(_received.Extend(length));
        return (BackupCall)header[0];
    }
}
