using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;

namespace MountDedup.Tests.Simulation;

/// <summary>The steps that take versions from one state to another: into a replica, and back from the past.</summary>
internal sealed partial class History
{
    private Replica? _replica;

    public int Revivals { get; private set; }

    public int ReplicaCrashes { get; private set; }

    /// <summary>Every fourth seed goes without, for the tests that plant a fault.</summary>
    private void MaybeCopyOrUnforget()
    {
        if (_seed % 4 == 0 || _crashToContinueFrom is not null) { return; }

        // Each happens at least once, since a quick run has few histories.
        int choice = _random.Next(16);
        if (choice == 0 || (ReplicaCrashes == 0 && _versions.Count > 1)) { CopyToReplica(); }
        else if (choice == 1 || (Revivals == 0 && _versions.Count > 1)) { ForgetAndUnforget(); }
    }

    private void ForgetAndUnforget()
    {
        CloseAllAndCommit();
        if (!_drive.Store.State.Damaged.IsEmpty) { return; }

        var past = new RecordedPast();
        var earlier = new SortedDictionary<int, string>(_versions);
        past.Note(_disk);
        Forget();
        if (_random.Next(2) == 0)
        {
            Put("staging/since", SomeContent());
            Commit();
        }

        if (_random.Next(2) == 0) { Do("arrange fully", () => Arrange(ArrangeMode.Full), () => { }); }
        past.Note(_disk);

        // As with forgetting, a crash leaves all of them or none.
        int[] numbers = [.. earlier.Keys.Except(_versions.Keys).Where(_ => _random.Next(4) != 0)];
        foreach (int number in numbers) { _versions[number] = earlier[number]; }
        _possiblyForgotten.UnionWith(numbers);
        _failuresLeft = _withFailures ? _random.Next(3) : 0;
        void Unforget() => Unforgetter.For(_drive.Writer).Run(past, numbers, new());
        Do($"unforget {string.Join(' ', numbers)}", Unforget, () => { }, isCheckpoint: true);
        _possiblyForgotten.Clear();
        Assert.Equal(_versions.Keys, _drive.Store.State.Versions.Keys);
        Revivals += numbers.Length;
    }

    private void CopyToReplica()
    {
        if (!_drive.Store.State.Damaged.IsEmpty) { return; }

        // A crash may have taken the origin back to before the last copy.
        if (_replica?.Origin != _disk)
        {
            MemoryObjectStore disk = TestDrive.NewStore(_drive.Store.Config with { Id = new Guid(_random.Bytes(16)) }, new(Parity: true));
            _replica = new(_disk, disk, [], []);
        }

        bool mirror = _random.Next(3) == 0;
        Dictionary<int, string> held = _replica.Versions;
        Dictionary<int, string> next = mirror ? [] : new(held);
        foreach (int number in _versions.Keys.Where(number => held.ContainsKey(number) || !_replica.Offered.Contains(number)))
        {
            next.TryAdd(number, _versions[number]);
        }

        _log.Add(mirror ? "mirror" : "copy");
        MemoryObjectStore unpinned = WithoutPins(_replica.Disk);
        List<MemoryObjectStore> crashes = [];
        CopyInto(unpinned, mirror, () => crashes.Add(unpinned.CopyAsAfterPowerCut(_faults)));
        foreach (MemoryObjectStore crashed in crashes)
        {
            // A mirror may drop its versions one head after it has gained the others.
            Dictionary<int, string> found = SoundVersionsOf(crashed);
            Assert.True(!held.Except(found).Any() || !next.Except(found).Any(), "A crash has left the replica with neither set.");
            Assert.Empty(found.Except(held).Except(next));
            ReplicaCrashes++;
        }

        MemoryObjectStore resumed = crashes.Count > 0 ? WithoutPins(_random.Pick(crashes.ToArray())) : unpinned;
        CopyInto(resumed, mirror, () => { });
        Assert.Equal(next, SoundVersionsOf(unpinned));
        Assert.Equal(next, SoundVersionsOf(resumed));
        _replica = new(_disk, resumed, next, [.. _versions.Keys]);
        ForgetInReplica(_replica);
    }

    private void CopyInto(MemoryObjectStore disk, bool mirror, Action afterEachChange)
    {
        var watched = new WatchedObjectStore(disk)
        {
            Watcher = happened =>
            {
                if (happened.IsAfter) { afterEachChange(); }
            },
        };
        using var drive = new TestDrive(watched, Options);
        Replicator.For(drive.Writer).CopyFrom(TestDrive.OpenStore(_disk, Options), mirror, new());
        Assert.True(Tidying.Cover(drive.Writer, long.MaxValue));
    }

    private void ForgetInReplica(Replica replica)
    {
        int[] numbers = [.. replica.Versions.Keys.Where(_ => _random.Next(4) == 0)];
        using var drive = new TestDrive(WithoutPins(replica.Disk), Options);
        Forgetter.For(drive.Writer).Forget(numbers, purge: _random.Next(2) == 0);
        foreach (int number in numbers) { replica.Versions.Remove(number); }
    }

    /// <summary>What was brought back in the origin is pinned, and so is its copy.</summary>
    private MemoryObjectStore WithoutPins(MemoryObjectStore disk)
    {
        using var drive = new TestDrive(disk, Options);
        foreach (int number in drive.Store.State.Versions.Keys) { Forgetter.For(drive.Writer).SetPinned(number, false); }
        return disk;
    }

    private Dictionary<int, string> SoundVersionsOf(MemoryObjectStore disk)
    {
        using var reader = new TestDrive(disk, Options, readOnly: true);
        Store store = reader.Store;
        Assert.Empty(new Verifier(store, quick: true).Run().Problems);
        return store.State.Versions.Keys.ToDictionary(number => number, number => ModelTree.Describe(reader, $"versions/{number}"));
    }

    /// <summary><paramref name="Offered"/> are the versions that the origin had at the last copy.</summary>
    private sealed record Replica(MemoryObjectStore Origin, MemoryObjectStore Disk, Dictionary<int, string> Versions, int[] Offered);
}
