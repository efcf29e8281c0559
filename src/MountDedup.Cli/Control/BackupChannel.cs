using System.Text;
using MountDedup.Cli.Output;
using MountDedup.Engine;
using MountDedup.Engine.Addresses;
using MountDedup.Engine.Backups;
using MountDedup.Engine.Format;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Versions;

namespace MountDedup.Cli.Control;

/// <summary>
/// Carries a backup to the process that has the store mounted. A frame is a call's kind, a 32-bit length and its arguments.
/// Every call that returns something gets a frame back, and so does the first failure, which ends the connection.
/// </summary>
internal sealed class BackupChannel : IBackupTarget
{
    private const int HeaderBytes = 5, MaxFrameBytes = 1 << 30;

    private readonly Stream _stream;
    private readonly ByteWriter _sent = new(), _received = new();

    private BackupChannel(Stream stream) => _stream = stream;

    // New calls go last, since a drive may still run the release before.
    private enum Call : byte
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

    /// <summary>Returns when the other side has begun.</summary>
    public static BackupChannel Connect(Stream stream)
    {
        var channel = new BackupChannel(stream);
        channel.AwaitAnswer();
        return channel;
    }

    /// <summary>Serves the calls of one backup, until it finishes or the other side goes away.</summary>
    public static void Serve(Stream stream, Func<IBackupTarget> begin)
    {
        var channel = new BackupChannel(stream);
        try
        {
            using IBackupTarget target = begin();
            channel.Start(Call.Answer);
            channel.Send();
            while (channel.Perform(channel.Receive(), target)) { }
        }
        catch (Exception error)
        {
            Logs.Current.Error(error, "A backup ended early");
            channel.Start(Call.Failure)
                .Raw(Encoding.UTF8.GetBytes(error is OperationCanceledException ? "The drive is being unmounted." : Logs.Explain(error)));
            try { channel.Send(); }
            catch (IOException) { /* It was the other side that ended. */ }
        }
    }

    public long ReserveIds(int count)
    {
        Start(Call.ReserveIds).Number(count);
        return Ask().Number();
    }

    public void Expect(FileContent earlier)
    {
        WriteContents(Start(Call.Expect), earlier);
        SendCall();
    }

    public void Write(long offset, ReadOnlySpan<byte> bytes)
    {
        Start(Call.Write).Number(offset);
        _sent.Raw(bytes);
        SendCall();
    }

    public FileContent EndFile(long size)
    {
        Start(Call.EndFile).Number(size);
        ByteReader answer = Ask();
        return ReadContents(ref answer)[0];
    }

    /// <summary>Cutting needs the other side's index.</summary>
    public void Prepare(SmallFiles files)
    {
    }

    public FileContent[] Store(SmallFiles files)
    {
        WriteContents(Start(Call.Store), [.. Enumerable.Range(0, files.Count).Select(files.EarlierOf)]);
        for (int file = 0; file < files.Count; file++) { _sent.Bytes(files.BytesOf(file)); }
        ByteReader answer = Ask();
        return ReadContents(ref answer);
    }

    public Extent AppendPage(ReadOnlySpan<byte> page)
    {
        Start(Call.AppendPage).Raw(page);
        return Ask().Extent();
    }

    public BackupOutcome Finish(IReadOnlyList<BackedUpTree> trees, string message, DateTimeOffset? time)
    {
        Start(Call.Finish).Number(trees.Count);
        foreach ((Scion scion, string origin, long replacedId) in trees)
        {
            NodeColumns.Write(_sent, [scion.Node, .. scion.Linked.Values]);
            _sent.Extent(scion.OtherLinks);
            _sent.Number(scion.FirstFreshId);
            _sent.Bytes(Encoding.UTF8.GetBytes(origin));
            _sent.Number(replacedId);
        }
        _sent.Bytes(Encoding.UTF8.GetBytes(message));
        if (time is { } given) { VersionInfo.WriteTime(_sent, given); }
        ByteReader answer = Ask();
        return new(answer.Int() is > 0 and int number ? number : null, answer.Number());
    }

    public void Dispose() => _stream.Dispose();

    private static void WriteContents(ByteWriter writer, params FileContent[] contents) => NodeColumns.Write(
        writer, Array.ConvertAll(contents, content => new Node { Name = [], Id = Node.RootId, Type = NodeType.File, Content = content }));

    private static FileContent[] ReadContents(ref ByteReader reader) =>
        Array.ConvertAll(NodeColumns.Read(ref reader), node => node.Content);

    private static FileContent[] Store(ByteReader arguments, IBackupTarget target)
    {
        var files = SmallFiles.Rent();
        foreach (FileContent earlier in ReadContents(ref arguments))
        {
            ReadOnlySpan<byte> bytes = arguments.Bytes();
            bytes.CopyTo(files.Room);
            files.Add(bytes.Length, earlier);
        }
        FileContent[] contents = target.Store(files);
        files.Return();
        return contents;
    }

    private static BackupOutcome Finish(ByteReader arguments, IBackupTarget target)
    {
        var trees = new BackedUpTree[arguments.Count()];
        foreach (ref BackedUpTree tree in trees.AsSpan())
        {
            Node[] nodes = NodeColumns.Read(ref arguments);
            var scion = new Scion(nodes[0], nodes.Skip(1).ToDictionary(node => node.Id), arguments.Extent(), arguments.Number());
            tree = new(scion, Encoding.UTF8.GetString(arguments.Bytes()), arguments.Number());
        }
        return target.Finish(trees, Encoding.UTF8.GetString(arguments.Bytes()), arguments.AtEnd
            ? null
            : VersionInfo.ReadTime(ref arguments));
    }

    /// <summary>Says whether more calls follow.</summary>
    private bool Perform(Call call, IBackupTarget target)
    {
        var arguments = new ByteReader(_received.Written);
        ByteWriter answer = Start(Call.Answer);
        switch (call)
        {
            case Call.Expect:
                target.Expect(ReadContents(ref arguments)[0]);
                return true;
            case Call.Write:
                target.Write(arguments.Number(), arguments.Rest);
                return true;
            case Call.ReserveIds: answer.Number(target.ReserveIds(arguments.Int())); break;
            case Call.Store: WriteContents(answer, Store(arguments, target)); break;
            case Call.AppendPage: answer.Extent(target.AppendPage(arguments.Rest)); break;
            case Call.EndFile: WriteContents(answer, target.EndFile(arguments.Number())); break;
            default:
                BackupOutcome outcome = Finish(arguments, target);
                answer.Number(outcome.Number ?? 0);
                answer.Number(outcome.StoredBytes);
                break;
        }
        Send();
        return call != Call.Finish;
    }

    private ByteWriter Start(Call call)
    {
        _sent.Truncate(0);
        _sent.Extend(HeaderBytes)[0] = (byte)call;
        return _sent;
    }

    private void Send()
    {
        BitConverter.TryWriteBytes(_sent.Written[1..], _sent.Length - HeaderBytes);
        _stream.Write(_sent.Written);
    }

    private Call Receive()
    {
        Span<byte> header = stackalloc byte[HeaderBytes];
        _stream.ReadExactly(header);
        int length = BitConverter.ToInt32(header[1..]);
        ByteReader.Require(length is >= 0 and <= MaxFrameBytes &&
            header[0] <= (byte)Call.Store, "The drive runs another release of MountDedup. Mount it again.");
        _received.Truncate(0);
        _stream.ReadExactly(_received.Extend(length));
        return (Call)header[0];
    }

    private void SendCall()
    {
        try { Send(); }
        catch (IOException error)
        {
            // The other side has closed, and may have said why.
            AwaitAnswer();
            throw new StoreException("The drive's process stopped taking the backup.", error);
        }
    }

    private ByteReader Ask()
    {
        SendCall();
        return AwaitAnswer();
    }

    private ByteReader AwaitAnswer()
    {
        Call call;
        try { call = Receive(); }
        catch (IOException error) when (error is not StoreException)
        {
            throw new StoreException("The drive's process ended during the backup. Check 'mountdedup versions', and run it again.", error);
        }
        return call == Call.Answer
            ? new ByteReader(_received.Written)
            : throw new StoreException(Encoding.UTF8.GetString(_received.Written));
    }
}
