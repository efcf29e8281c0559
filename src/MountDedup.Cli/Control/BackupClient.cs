using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;

namespace MountDedup.Cli.Control;

/// <summary>The command's end of a <see cref="BackupChannel"/>.</summary>
internal sealed class BackupClient : IBackupTarget
{
    private readonly Stream _stream;
    private readonly BackupChannel _channel;

    /// <summary>Returns when the other side has begun.</summary>
    public BackupClient(Stream stream)
    {
        _stream = stream;
        _channel = new(stream);
        AwaitAnswer();
    }

    public long ReserveIds(int count)
    {
        _channel.Start(BackupCall.ReserveIds).Number(count);
        return Ask().Number();
    }

    public void Expect(FileContent earlier)
    {
        BackupChannel.WriteContents(_channel.Start(BackupCall.Expect), earlier);
        SendCall();
    }

    public void Write(long offset, ReadOnlySpan<byte> bytes)
    {
        ByteWriter frame = _channel.Start(BackupCall.Write);
        frame.Number(offset);
        frame.Raw(bytes);
        SendCall();
    }

    public FileContent EndFile(long size)
    {
        _channel.Start(BackupCall.EndFile).Number(size);
        ByteReader answer = Ask();
        return BackupChannel.ReadContents(ref answer)[0];
    }

    /// <summary>Cutting needs the other side's index.</summary>
    public void Prepare(SmallFiles files)
    {
    }

    public FileContent[] Store(SmallFiles files)
    {
        ByteWriter frame = _channel.Start(BackupCall.Store);
        BackupChannel.WriteContents(frame, [.. Enumerable.Range(0, files.Count).Select(files.EarlierOf)]);
        for (int file = 0; file < files.Count; file++) { frame.Bytes(files.BytesOf(file)); }
        ByteReader answer = Ask();
        return BackupChannel.ReadContents(ref answer);
    }

    public Extent AppendPage(ReadOnlySpan<byte> page)
    {
        _channel.Start(BackupCall.AppendPage).Raw(page);
        return Ask().Extent();
    }

    public BackupOutcome Finish(IReadOnlyList<BackedUpTree> trees, string message, DateTimeOffset? time)
    {
        ByteWriter frame = _channel.Start(BackupCall.Finish);
        frame.Number(trees.Count);
        foreach (BackedUpTree tree in trees)
        {
            NodeColumns.Write(frame, [tree.Scion.Node, .. tree.Scion.Linked.Values]);
            frame.Extent(tree.Scion.OtherLinks);
            frame.Number(tree.Scion.FirstFreshId);
            frame.Bytes(Encoding.UTF8.GetBytes(tree.Origin));
            frame.Number(tree.ReplacedId);
            frame.Number(tree.IsWatched ? 1 : 0);
            frame.Number(tree.Restored ?? 0);
            frame.Number(tree.Omissions.Count);
            foreach (Omission omission in tree.Omissions) { omission.Encode(frame); }
        }
        frame.Bytes(Encoding.UTF8.GetBytes(message));
        if (time is { } given) { VersionInfo.WriteTime(frame, given); }
        ByteReader answer = Ask();
        return new(ReadVersionNumber(ref answer), ReadVersionNumber(ref answer), answer.Number());
    }

    public void Dispose() => _stream.Dispose();

    private static int? ReadVersionNumber(ref ByteReader answer) => answer.Int() is > 0 and int number ? number : null;

    private void SendCall()
    {
        try { _channel.Send(); }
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
        BackupCall call;
        try { call = _channel.Receive(); }
        catch (IOException error) when (error is not StoreException)
        {
            throw new StoreException("The drive's process ended during the backup. Check 'mountdedup versions', and run it again.", error);
        }
        return call == BackupCall.Answer
            ? new ByteReader(_channel.Received)
            : throw new StoreException(Encoding.UTF8.GetString(_channel.Received));
    }
}
