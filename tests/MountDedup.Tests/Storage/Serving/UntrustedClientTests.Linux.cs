using System.Text;
using MountDedup.Storage;
using MountDedup.Storage.Serving;
using MountDedup.Storage.Ssh;

namespace MountDedup.Tests.Storage.Serving;

/// <summary>Whatever a client sends, the server keeps its promises. Beside its folder lies a store that links lead to.</summary>
public sealed class UntrustedClientTests : IDisposable
{
    private const string Secret = "words from outside";

    private static readonly ServeOptions Options = new() { KeepTime = TimeSpan.FromDays(30), QuotaBytes = 2 << 20 };
    private static readonly string[] Originals = ["config", "heads/a", "packs/00/a", "maps/a", "spare/config", "spare/heads/a"];

    private readonly LocalServer _server = new(Options);
    private readonly SshObjectStore _owner;
    private readonly DateTimeOffset _before;
    private readonly string _outside;

    public UntrustedClientTests()
    {
        _owner = _server.Prepare();
        using (_owner.LockForWriting("the owner"))
        {
            foreach (string name in Originals) { _owner.Create(name, Encoding.UTF8.GetBytes(name)); }
        }
        _before = _owner.ListGenerations("")[^1].Created;
        Directory.CreateDirectory(Path.Join(_server.Outside, "heads"));
        foreach (string name in new[] { "secret", "config", "heads/a", $"heads/{Secret}" })
        {
            File.WriteAllText(Path.Join(_server.Outside, name), Secret);
        }
        _outside = DescribeOutside();
        File.CreateSymbolicLink(Path.Join(_server.Folder, "link"), _server.Outside);
    }

    private string[] LinksInStore => [Path.Join(_server.Folder, "store/link"), Path.Join(_server.Folder, "store/maps/link")];

    public void Dispose() => _server.Dispose();

    [Theory]
    [InlineData(1, false)]
    [InlineData(2, true)]
    [InlineData(3, true)]
    public void No_requests_change_the_past_leave_the_folder_or_pass_the_quota(int seed, bool hasLinks)
    {
        var random = new Random(seed);
        var client = new WildClient(random, _server.Folder, _server.Outside);
        DateTimeOffset since = _owner.GetHolding().Since;
        List<Generation> lives = [.. _owner.ListGenerations("")];

        for (int round = 0; round < 8; round++)
        {
            if (hasLinks) { PlantLinks(); }
            _owner.ForEach([client.Script(60), client.Script(60), client.Script(60)],
                script => Assert.True(TryServe(script.Bytes, script.Pauses)));
            if (hasLinks) { Array.ForEach(LinksInStore, File.Delete); }

            IReadOnlyList<Generation> now = _owner.ListGenerations("");
            Assert.All(lives, life => Assert.Contains(now, each => each with { Expires = null } == life with { Expires = null } ||
                (life.Deleted is null && each with { Deleted = null, Expires = null } == life && each.Deleted > lives[^1].Created)));
            lives = [.. now];
            AssertPromisesHold();
        }

        Assert.Equal(since, _owner.GetHolding().Since);
        Assert.Contains(lives, life => life.Deleted is not null && life.Created <= _before);
        Assert.InRange(UsedBytes(), Options.QuotaBytes!.Value / 3, long.MaxValue);
    }

    [Fact]
    public void No_bytes_do_worse_than_end_the_connection()
    {
        var random = new Random(1);
        var client = new WildClient(random, _server.Folder, _server.Outside);
        int ended = 0;

        for (int round = 0; round < 150; round++)
        {
            (byte[] script, long[] pauses) = client.Script(requests: 8);
            byte[] edited = random.Edited(script[..Math.Min(script.Length, 1500)], edits: random.Next(1, 4), maxBytes: 8);
            int intactBytes = script.AsSpan().CommonPrefixLength(edited);
            if (!TryServe(edited, Array.FindAll(pauses, pause => pause <= intactBytes))) { ended++; }
        }

        Assert.InRange(ended, 10, 140);
        AssertPromisesHold();
    }

    [Fact]
    public void A_client_that_reads_no_answers_is_soon_not_read_either()
    {
        var script = new MemoryStream();
        var writer = new FrameWriter(script);
        writer.TryGreet(Protocol.ClientGreeting);
        byte[] path = Encoding.UTF8.GetBytes(Path.Join(_server.Folder, "store"));
        writer.TrySend(1, FrameKind.Open, [(byte)path.Length, .. path]);
        for (uint id = 2; id < 10_000; id++) { writer.TrySend(id, FrameKind.Writer, []); }
        script.Position = 0;
        using var output = new StuckStream(writesBefore: 2);

        ServerSession.Run(new(_server.Folder), Options with { Silence = TimeSpan.FromSeconds(1) }, script, output);

        Assert.InRange(script.Position, 0, 200 * Frame.HeaderBytes);
    }

    private void PlantLinks()
    {
        File.CreateSymbolicLink(LinksInStore[0], _server.Outside);
        File.CreateSymbolicLink(LinksInStore[1], Path.Join(_server.Outside, "secret"));
    }

    /// <summary>False if the server has found that it is not the protocol.</summary>
    private bool TryServe(byte[] script, long[] pauses)
    {
        using var answers = new Answers();
        bool isProtocol = true;
        try { ServerSession.Run(new(_server.Folder), Options, new PausingStream(script, pauses, answers), answers); }
        catch (InvalidDataException) { isProtocol = false; }
        Assert.Equal(-1, answers.ToArray().AsSpan().IndexOf(Encoding.UTF8.GetBytes(Secret)));
        return isProtocol;
    }

    private void AssertPromisesHold()
    {
        IStorePlace then = _server.Connect().AsOf(_before);
        Assert.Equal(Originals.Order(), then.List("").Order());
        Assert.All(Originals, name => Assert.Equal(name, Encoding.UTF8.GetString(then.ReadAll(name, 100))));
        Assert.Equal(_outside, DescribeOutside());
        Assert.InRange(UsedBytes(), 0, Options.QuotaBytes!.Value);
    }

    private long UsedBytes() => ServedFolder.Walk(_server.Folder, (ref entry) => Math.Max(entry.Length, 4096)).Sum();

    private string DescribeOutside() => string.Join('\n', new DirectoryInfo(_server.Outside)
        .EnumerateFileSystemInfos("*", SearchOption.AllDirectories)
        .Select(entry => $"{entry.FullName} {entry.LastWriteTimeUtc:O}").Order());

    private sealed class Answers : MemoryStream
    {
        /// <summary>Counts the greeting and the frames.</summary>
        public SemaphoreSlim Written { get; } = new(0);

        public override void Write(ReadOnlySpan<byte> buffer)
        {
            base.Write(buffer);
            Written.Release();
        }
    }

    private sealed class PausingStream(byte[] script, long[] pauses, Answers answers) : MemoryStream(script)
    {
        public override int Read(Span<byte> buffer)
        {
            if (pauses.Contains(Position)) { answers.Written.Wait(); }
            return base.Read(buffer);
        }
    }

    /// <summary>As a pipe that nobody reads.</summary>
    private sealed class StuckStream(int writesBefore) : MemoryStream
    {
        private readonly TaskCompletionSource _closed = new();
        private int _writes;

        public override void Write(ReadOnlySpan<byte> buffer)
        {
            if (++_writes <= writesBefore) { return; }
            _closed.Task.Wait();
            throw new IOException("Broken pipe");
        }

        protected override void Dispose(bool disposing)
        {
            _closed.TrySetResult();
            base.Dispose(disposing);
        }
    }
}
