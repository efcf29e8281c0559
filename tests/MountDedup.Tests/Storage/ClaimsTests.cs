using MountDedup.Storage;
using MountDedup.Storage.Services;

namespace MountDedup.Tests.Storage;

public sealed class ClaimsTests
{
    private static readonly TimeSpan Lifetime = TimeSpan.FromMinutes(1);

    private readonly MemoryObjectStore _disk = new();

    [Fact]
    public void However_writers_interrupt_each_other_fail_or_arrive_late_a_head_gets_one_content()
    {
        for (int seed = 0; seed < 200; seed++)
        {
            try { new Scramble(seed).Run(); }
            catch (Exception error) { throw new InvalidOperationException($"Seed {seed} fails.", error); }
        }
    }

    [Fact]
    public void The_next_writer_finishes_an_agreed_head_and_leaves_only_its_claim()
    {
        var first = new ReplacingService(_disk) { Watcher = FailAt("heads/2", StorageFault.Failed) };
        Assert.Throws<ObjectStoreException>(() => first.Create("heads/2", [7]));

        new ReplacingService(_disk).LockForWriting("the next").Dispose();

        Assert.Equal([7], _disk["heads/2"]);
        Assert.Single(_disk.List("lease"));
    }

    [Fact]
    public void A_head_that_may_yet_be_finished_is_not_said_to_have_met_a_full_disk()
    {
        var writer = new ReplacingService(_disk) { Watcher = FailAt("heads/2", StorageFault.Full) };

        Assert.Equal(StorageFault.Failed, Assert.Throws<ObjectStoreException>(() => writer.Create("heads/2", [7])).Fault);
    }

    [Fact]
    public void No_head_is_written_where_the_store_has_gone()
    {
        var writer = new ReplacingService(_disk);
        writer.Create("config", [1]);
        foreach (string name in _disk.Names) { _disk.Delete(name); }

        Assert.Contains("has gone", Assert.Throws<ObjectStoreException>(() => writer.Create("heads/2", [7])).Message);

        Assert.Empty(_disk.List("heads"));
    }

    [Fact]
    public void Of_two_that_both_find_no_lease_the_later_gives_way()
    {
        ServiceLease? earlier = null;
        var later = new ReplacingService(_disk);
        later.Watcher = next =>
        {
            if (next.Operation == StoreOperation.Create) { earlier ??= new(new ReplacingService(_disk), "earlier", Lifetime, false); }
        };

        ObjectStoreException refusal = Assert.Throws<ObjectStoreException>(() => new ServiceLease(later, "later", Lifetime, false));

        Assert.Equal(StorageFault.Locked, refusal.Fault);
        Assert.Equal("earlier", ServiceLease.HolderOf(later, Lifetime));
        earlier!.Dispose();
    }

    private static Action<StoreEvent> FailAt(string name, StorageFault fault) => next =>
    {
        if (next.Operation == StoreOperation.Create && next.Name == name) { throw WatchedObjectStore.Failure(fault); }
    };

    /// <summary>Four writers want the same few heads. Any request may let another in first, fail, or take effect much later.</summary>
    private sealed class Scramble(int seed)
    {
        private readonly Random _random = new(seed);
        private readonly MemoryObjectStore _disk = new() { ["config"] = [0] };
        private readonly List<ReplacingService> _idle = [];
        private readonly List<(string Name, byte[] Content)> _late = [];
        private readonly Dictionary<string, byte[]> _acknowledged = [];
        private int _tries;

        public void Run()
        {
            for (int i = 0; i < 4; i++) { _idle.Add(new(_disk) { Watcher = Interfere, Store = StoreOrDelay }); }

            while (_tries < 20) { TryCreate(); }

            foreach ((string name, byte[] content) in _late) { Store(name, content); }

            new ReplacingService(_disk) { Store = Store }.LockForWriting("the last").Dispose();
            Assert.All(_acknowledged, head => Assert.Equal(head.Value, _disk[head.Key]));
            Assert.Single(_disk.List("lease"));
        }

        private void TryCreate()
        {
            ReplacingService writer = _idle[_random.Next(_idle.Count)];
            _idle.Remove(writer);
            string name = $"heads/{_disk.List("heads").Count}";
            byte[] content = BitConverter.GetBytes(++_tries);
            try
            {
                writer.Create(name, content);
                _acknowledged.Add(name, content);
            }
            catch (ObjectStoreException) { /* It lost, or does not know. */ }

            _idle.Add(writer);
        }

        private void Interfere(StoreEvent next)
        {
            if (_late.Count > 0 && _random.Next(15) == 0)
            {
                (string name, byte[] content) = _late[_random.Next(_late.Count)];
                Store(name, content);
            }

            if (_idle.Count > 0 && _tries < 20 && _random.Next(20) == 0) { TryCreate(); }

            if (_random.Next(40) == 0) { throw WatchedObjectStore.Failure(); }
        }

        private void StoreOrDelay(string name, byte[] content)
        {
            if (_random.Next(4) == 0) { _late.Add((name, content)); }

            if (_random.Next(5) == 0) { throw WatchedObjectStore.Failure(); }

            Store(name, content);
        }

        private void Store(string name, byte[] content)
        {
            if (_disk.Names.Contains(name)) { Assert.Equal(_disk[name], content); }

            _disk[name] = content;
        }
    }
}
