using System.Text;
using MountDedup.Storage;
using MountDedup.Storage.Folders;
using MountDedup.Storage.Serving;
using MountDedup.Storage.Ssh;

namespace MountDedup.Tests.Storage.Serving;

public sealed class ReconnectionTests
{
    private const string FirstHead = "heads/000000000001", SecondHead = "heads/000000000002";

    private static readonly SshAddress Address = SshAddress.Parse("ssh://server/store");
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(2);

    private Func<Passage, Fate>? _next;

    [Fact]
    public void Requests_are_sent_without_waiting_for_earlier_answers()
    {
        using var server = new LocalServer();
        using var sent = new CountdownEvent(16);
        bool holdsAnswers = false;
        SshObjectStore objects = server.Prepare(relay: passage =>
        {
            if (holdsAnswers && passage.IsRequest) { sent.Signal(); }
            if (holdsAnswers && !passage.IsRequest) { sent.Wait(Patience); }
            return Fate.Delivered;
        }, patience: new(Patience, Patience));
        holdsAnswers = true;
        int answeredEarly = 0;

        objects.ForEach(Enumerable.Range(0, sent.InitialCount), _ =>
        {
            objects.List("heads");
            if (!sent.IsSet) { Interlocked.Increment(ref answeredEarly); }
        });

        Assert.Equal(0, answeredEarly);
    }

    [Theory]
    [InlineData(10)]
    [InlineData(1_000_000)]
    public void A_create_whose_answer_is_lost_succeeds_once(int sizeBytes)
    {
        using var server = new LocalServer(new() { KeepTime = TimeSpan.FromDays(1) });
        SshObjectStore objects = server.Prepare(relay: Relay);
        using IDisposable held = Lock(objects);
        _next = passage => passage.IsRequest ? Fate.Delivered : Fate.Cut;

        objects.Create(SecondHead, Seeded.Bytes(1, sizeBytes));

        Assert.Null(_next);
        Assert.Equal(Seeded.Bytes(1, sizeBytes), objects.ReadAll(SecondHead, int.MaxValue));
        Assert.Single(objects.ListGenerations("heads"), life => life.Name == SecondHead);
    }

    [Fact]
    public void Copies_whose_answer_is_lost_are_completed()
    {
        using var server = new LocalServer();
        SshObjectStore objects = server.Prepare(relay: Relay);
        using IDisposable held = Lock(objects);
        _next = passage =>
        {
            if (passage.IsRequest) { return Fate.Delivered; }
            // As if the server had died between the two.
            File.Delete(Path.Join(server.Folder, "store", SecondHead + ".copy"));
            return Fate.Cut;
        };

        objects.CreateCopies([SecondHead, SecondHead + ".copy"], [2]);

        Assert.Null(_next);
        Assert.Equal([FirstHead, SecondHead, SecondHead + ".copy"], objects.List("heads").Order(StringComparer.Ordinal));
    }

    [Fact]
    public void A_repeated_create_does_not_take_other_bytes_for_its_own()
    {
        using var server = new LocalServer();
        SshObjectStore objects = server.Prepare(relay: Relay);
        using IDisposable held = Lock(objects);
        _next = _ => Fate.Cut;

        Assert.Equal(StorageFault.AlreadyExists, Assert.Throws<ObjectStoreException>(() => objects.Create(FirstHead, [2])).Fault);
        Assert.Null(_next);
    }

    [Fact]
    public void A_read_that_is_cut_in_the_middle_starts_again()
    {
        using var server = new LocalServer();
        SshObjectStore objects = server.Prepare(relay: Relay);
        using IDisposable held = Lock(objects);
        byte[] content = Seeded.Bytes(1, 1_000_000);
        objects.Create("maps/one", content);
        int parts = 0;
        _next = passage => passage.Kind == FrameKind.Part && ++parts == 3 ? Fate.Cut : Fate.Delivered;

        Assert.Equal(content, objects.ReadAll("maps/one", int.MaxValue));
        Assert.Null(_next);
    }

    [Fact]
    public void A_writer_waits_for_the_server_to_give_up_a_connection_that_died_in_silence()
    {
        using var server = new LocalServer(new() { Silence = TimeSpan.FromSeconds(1.5) });
        SshObjectStore objects = server.Prepare(relay: Relay, patience: new(TimeSpan.FromSeconds(3), Patience));
        using IDisposable held = Lock(objects);
        _next = _ => Fate.CutUnnoticed;

        objects.Create(SecondHead, [2]);

        Assert.Null(_next);
        Assert.Equal(1, objects.SizeOf(SecondHead));
    }

    [Fact]
    public void A_writer_waits_for_a_lock_that_names_no_holder()
    {
        using var server = new LocalServer();
        IDisposable? nameless = null;
        int tries = 0;
        SshObjectStore objects = server.Prepare(relay: passage =>
        {
            // The first try is lost, and the second meets such a lock.
            int number = passage.Kind == FrameKind.Lock ? ++tries : 0;
            if (number == 2) { nameless = new FolderObjectStore(Path.Join(server.Folder, "store")).LockForWriting(""); }
            if (number == 3) { nameless!.Dispose(); }
            return number == 1 ? Fate.Cut : Fate.Delivered;
        });

        using IDisposable held = Lock(objects);

        Assert.Equal(3, tries);
    }

    [Fact]
    public void An_idle_writer_takes_its_lock_again()
    {
        using var server = new LocalServer();
        using var asked = new CountdownEvent(2);
        SshObjectStore objects = server.Prepare(relay: passage =>
        {
            if (passage.Kind == FrameKind.Lock && !asked.IsSet) { asked.Signal(); }
            return Relay(passage);
        });
        using IDisposable held = Lock(objects);
        _next = _ => Fate.Cut;

        objects.List("maps");

        Assert.True(asked.Wait(Patience));
        Assert.True(SpinWait.SpinUntil(() => objects.CurrentWriter() == "the first", Patience));
    }

    [Fact]
    public void A_writer_stops_if_the_server_comes_back_with_an_older_copy()
    {
        using var server = new LocalServer();
        SshObjectStore objects = server.Prepare(relay: Relay);
        using IDisposable held = Lock(objects);
        objects.Create(SecondHead, [2]);
        File.Delete(Path.Join(server.Folder, "store", SecondHead));
        _next = _ => Fate.Cut;

        ObjectStoreException refusal = Assert.Throws<ObjectStoreException>(() => objects.Create("maps/one", [1]));

        Assert.Contains("older copy", refusal.Message, StringComparison.Ordinal);
        Assert.Empty(objects.List("maps"));
    }

    [Theory]
    [InlineData("me@server: Permission denied (publickey).", false)]
    [InlineData("ssh: Could not resolve hostname server: Name or service not known", false)]
    [InlineData("ssh: connect to host server port 22: Network is unreachable", true)]
    public void Only_a_failure_of_the_network_is_tried_again_and_the_error_has_its_words(string words, bool isTriedAgain)
    {
        const string LastWords = "Host key verification failed.";
        int tries = 0;
        List<string> notices = [];
        IServerLine Dial() => new ClosedLine("", ++tries < 3 ? words : LastWords);
        using var objects = new SshObjectStore(new(Address, Dial, SshPatience.Default, notices.Add));

        ObjectStoreException failure = Assert.Throws<ObjectStoreException>(() => objects.SizeOf("config"));

        Assert.Equal(StorageFault.Unavailable, failure.Fault);
        Assert.Contains(isTriedAgain ? LastWords : words, failure.Message, StringComparison.Ordinal);
        Assert.Equal(isTriedAgain ? 1 : 0, notices.Count);
    }

    [Theory]
    [InlineData("This account is currently not available.\n", "currently not available")]
    [InlineData("Welcome!\nMountDedup serves\n\u0002", "protocol 2")]
    public void Another_program_or_protocol_at_the_other_end_is_named(string answer, string words)
    {
        using var objects = new SshObjectStore(new(Address, () => new ClosedLine(answer, ""), SshPatience.Default, _ => { }));

        Assert.Contains(words, Assert.Throws<ObjectStoreException>(() => objects.SizeOf("config")).Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_line_that_ends_at_once_is_not_closed_during_its_first_write()
    {
        using var requests = new SlowStream();
        using var objects = new SshObjectStore(new(Address, () => new ClosedLine("", "", requests), SshPatience.Default, _ => { }));

        Assert.Throws<ObjectStoreException>(() => objects.SizeOf("config"));

        Assert.True(requests.WasOpenAfterFirstWrite);
    }

    /// <summary>Afterwards no request of the lock's own is under way.</summary>
    private static IDisposable Lock(SshObjectStore objects)
    {
        IDisposable held = objects.LockForWriting("the first");
        objects.Create(FirstHead, [1]);
        return held;
    }

    /// <summary>Asks <see cref="_next"/> until that has cut the connection.</summary>
    private Fate Relay(Passage passage)
    {
        Fate fate = _next?.Invoke(passage) ?? Fate.Delivered;
        if (fate != Fate.Delivered) { _next = null; }
        return fate;
    }

    private sealed class SlowStream : MemoryStream
    {
        public bool? WasOpenAfterFirstWrite { get; private set; }

        public override void Write(ReadOnlySpan<byte> buffer)
        {
            Thread.Sleep(200);
            WasOpenAfterFirstWrite ??= CanWrite;
        }
    }

    private sealed class ClosedLine(string answer, string words, Stream? requests = null) : IServerLine
    {
        public Stream Requests => requests ?? Stream.Null;

        public Stream Answers { get; } = new MemoryStream(Encoding.UTF8.GetBytes(answer));

        public string Words(bool isEnding) => words;

        public void Dispose()
        {
            Requests.Dispose();
            Answers.Dispose();
        }
    }
}
