using System.Text;
using MountDedup.Cli.Output;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;

namespace MountDedup.Cli.Control;

/// <summary>The drive's end of a <see cref="BackupChannel"/>.</summary>
internal static class BackupServer
{
    /// <summary>
    /// Serves the calls of one backup, until it finishes, the other side goes away or the drive is <paramref name="ending"/>.
    /// <paramref name="finished"/> comes before the last answer, so that the drive shows the backup when its command returns.
    /// </summary>
    public static void Serve(Stream stream, Func<IBackupTarget> begin, Action finished, CancellationToken ending)
    {
        var channel = new BackupChannel(stream);
        try
        {
            using IBackupTarget target = begin();
            channel.Start(BackupCall.Answer);
            channel.Send();
            BackupCall call;
            do
            {
                call = channel.Receive();
                ending.ThrowIfCancellationRequested();
                Perform(call, channel, target, finished);
            }
            while (call != BackupCall.Finish);
        }
        catch (Exception error)
        {
            Logs.Current.Error(error, "A backup ended early");
            Refuse(stream, error is OperationCanceledException ? "The drive is being unmounted." : Logs.Explain(error));
        }
    }

    public static void Refuse(Stream stream, string reason)
    {
        var channel = new BackupChannel(stream);
        channel.Start(BackupCall.Failure).Raw(Encoding.UTF8.GetBytes(reason));
        try { channel.Send(); }
        catch (IOException) { /* It was the other side that ended. */ }
    }

    private static FileContent[] Store(ByteReader arguments, IBackupTarget target)
    {
        var files = SmallFiles.Rent();
        foreach (FileContent earlier in BackupChannel.ReadContents(ref arguments))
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
            tree = new(scion, Encoding.UTF8.GetString(arguments.Bytes()), arguments.Number())
            {
                IsWatched = arguments.Number() != 0,
                Restored = arguments.Int() is > 0 and int number ? number : null,
            };
            var omissions = new Omission[arguments.Count()];
            for (int i = 0; i < omissions.Length; i++) { omissions[i] = Omission.Decode(ref arguments); }
            tree = tree with { Omissions = omissions };
        }
        string message = Encoding.UTF8.GetString(arguments.Bytes());
        return target.Finish(trees, message, arguments.AtEnd ? null : VersionInfo.ReadTime(ref arguments));
    }

    private static void Perform(BackupCall call, BackupChannel channel, IBackupTarget target, Action finished)
    {
        var arguments = new ByteReader(channel.Received);
        ByteWriter answer = channel.Start(BackupCall.Answer);
        switch (call)
        {
            case BackupCall.Expect:
                target.Expect(BackupChannel.ReadContents(ref arguments)[0]);
                return;
            case BackupCall.Write:
                target.Write(arguments.Number(), arguments.Rest);
                return;
            case BackupCall.ReserveIds: answer.Number(target.ReserveIds(arguments.Int())); break;
            case BackupCall.Store: BackupChannel.WriteContents(answer, Store(arguments, target)); break;
            case BackupCall.AppendPage: answer.Extent(target.AppendPage(arguments.Rest)); break;
            case BackupCall.EndFile: BackupChannel.WriteContents(answer, target.EndFile(arguments.Number())); break;
            default:
                BackupOutcome outcome;
                try { outcome = Finish(arguments, target); }
                finally { finished(); }
                answer.Number(outcome.Number ?? 0);
                answer.Number(outcome.SavedAs ?? 0);
                answer.Number(outcome.StoredBytes);
                break;
        }
        channel.Send();
    }
}
