using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Writing.Arranging;

namespace MountDedup.Tests.Engine.Writing.Parity;

public sealed class ParityUpkeepTests
{
    private const int MB = 1_000_000;

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Erased_bytes_cannot_be_worked_out_from_what_remains(bool parity)
    {
        var store = new ParityStore(new(parity))
        {
            Options = TestDrive.Options with { PackBytes = 256 << 10, MinPackBytes = 256 << 10, Compress = false },
        };
        store.BackUp(MB, "before", "hush-hush", "after");
        store.BackUp(1000, "later");
        byte[][] traces;
        using (TestDrive drive = store.Open())
        {
            traces = [TestDrive.NameOf("hush-hush"), .. drive.Read("staging/hush-hush").Chunk(50_000).Select(piece => piece[..32])];
        }

        store.Erase("hush-hush");

        store.AssertSoundAndCovered(store.Disk);
        Assert.DoesNotContain(store.Disk.Names, name => traces.Any(trace => store.Disk[name].AsSpan().IndexOf(trace) >= 0));
        Assert.Equal(store.State.Spared.Select(pack => pack.SpareName).Order(), store.Disk.List("spare/packs").Order());
    }

    [Fact]
    public void A_wide_stripe_of_a_remote_store_takes_in_another_pack()
    {
        var store = new ParityStore(ParityStore.On) { Options = TestDrive.Options with { PackBytes = 8 << 20, MinPackBytes = 8 << 20 } };
        store.BackUp(5 * MB, "first");

        using (TestDrive drive = store.Open(new WatchedObjectStore(store.Disk) { IsRemote = true }))
        {
            drive.Put("staging/second", Seeded.Bytes(2, 5 * MB));
            drive.Writer.Checkpoints.Checkpoint();
            Assert.True(drive.Writer.Parity.Cover());
        }

        Assert.Equal(2, store.LargestStripe.Members.Count(member => member.Pack.Kind == ObjectKind.DataPack));
        store.AssertSoundAndCovered(store.Disk);
    }

    [Fact]
    public void On_a_full_disk_forgetting_still_frees_and_all_is_covered_again_once_there_is_room()
    {
        ParityStore store = WithHalfAStripeToForget();
        FillDisk(store);

        ArrangeResult result = store.Forget(purge: false, 1);

        Assert.InRange(result.BytesFreed, MB / 2, long.MaxValue);
        Assert.Empty(store.State.Retired);
        store.AssertWhole(store.Disk);
        store.Disk.Delete("someone-else");
        store.Disk.CapacityBytes *= 10;
        using (TestDrive drive = store.Open()) { Assert.True(Tidying.Briefly(drive.Writer)); }
        store.AssertSoundAndCovered(store.Disk);
    }

    [Fact]
    public void On_a_full_disk_a_stripe_with_damage_is_not_dropped()
    {
        ParityStore store = WithHalfAStripeToForget();
        Stripe stripe = store.State.Stripes.All.First();
        Harm.Invert(store.Disk, stripe.Members[0].Pack.Name, 1000);
        FillDisk(store);

        store.Forget(purge: false, 1);

        store.AssertWhole(store.Disk);
        Assert.Equal(stripe.Id, store.State.Stripes.Of(stripe.Members[0].Pack.Id)?.Id);
        store.Disk.CapacityBytes *= 10;
        store.AssertWholeAndRepairable(store.Disk);
    }

    [Fact]
    public void Switching_parity_off_frees_it_but_for_a_stripe_with_damage()
    {
        var store = new ParityStore(ParityStore.On);
        store.BackUp(3 * MB, "a");
        Stripe stripe = store.LargestStripe;
        store.Disk.Delete(stripe.Members[0].Pack.Name);

        using (TestDrive drive = store.Open())
        {
            drive.Writer.Parity.Change(ParityStore.Off);
            drive.Writer.Parity.Cover();
        }

        Assert.Equal(stripe.Parity.Select(parity => parity.Name), store.Disk.List("parity"));
        store.AssertWholeAndRepairable(store.Disk);
        Assert.Empty(store.Disk.List("parity"));
    }

    [Theory]
    [InlineData(false, 1)]
    [InlineData(true, 1)]
    [InlineData(false, 1, 2, 3)]
    [InlineData(true, 2, 3)]
    public void The_forecast_of_forgetting_counts_parity(bool purge, params int[] numbers)
    {
        var store = new ParityStore(ParityStore.On);
        store.BackUp(3 * MB, "a", "b", "c", "d");
        store.BackUp(3 * MB, "a", "c");
        store.BackUp(3 * MB, "a", "b");
        store.BackUp(3 * MB, "a", "b", "c");
        long forecastBytes = Forgetter.Forecast(TestDrive.OpenStore(store.Disk, store.Options), numbers, purge).FreedBytes;
        long bytesBefore = store.Disk.TotalBytes;

        ArrangeResult result = store.Forget(purge, numbers);

        long freedBytes = bytesBefore - store.Disk.TotalBytes;
        Assert.InRange(forecastBytes, 0.97 * freedBytes, 1.03 * freedBytes);
        Assert.InRange(result.BytesFreed, 0.97 * freedBytes, 1.03 * freedBytes);
        store.AssertSoundAndCovered(store.Disk);
    }

    [Fact]
    public void The_forecast_knows_which_stripes_rewritten_packs_will_join()
    {
        List<int> missed = [];
        foreach (int seed in Enumerable.Range(0, 20))
        {
            var random = new Random(seed);
            var store = new ParityStore(ParityStore.On) { Options = TestDrive.Options with { MinPackBytes = 256 << 10, PackBytes = MB } };
            for (int day = 0; day < 8; day++)
            {
                store.BackUp(random.Next(20_000, 200_000), [.. random.GetItems("abcdefghijkl".ToCharArray(), 5).Select(name => $"{name}")]);
            }

            long forecastBytes = Forgetter.Forecast(TestDrive.OpenStore(store.Disk, store.Options), [2, 5], purge: false).FreedBytes;
            long freedBytes = Math.Max(0, store.Forget(purge: false, 2, 5).BytesFreed);
            if (Math.Abs(forecastBytes - freedBytes) > 20_000) { missed.Add(seed); }
        }

        Assert.Empty(missed);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(150)]
    public void Parity_is_at_most_eight_percent_of_a_large_store(int backups)
    {
        // It has as many packs of the largest size as a real store of 3 GB.
        var store = new ParityStore(ParityStore.On) { Options = TestDrive.Options with { MinPackBytes = 256 << 10, PackBytes = 1 << 20 } };

        for (int i = 0; i < backups; i++) { store.BackUp(200 * MB / backups, $"file{i}"); }

        Assert.Empty(store.State.Uncovered);
        Assert.InRange((double)store.Disk.List("parity").Sum(store.Disk.SizeOf) / store.Disk.TotalBytes, 0.05, 0.08);
    }

    [Fact]
    public void A_store_without_settings_is_covered_bit_by_bit_after_its_upgrade()
    {
        var store = new ParityStore(settings: null);
        store.BackUp(8 * MB, "a");
        Assert.Empty(store.Disk.List("parity").Concat(store.Disk.List("spare")));
        List<long> uncoveredBytes = [];

        using (TestDrive drive = store.Open())
        {
            Assert.True(drive.Writer.Parity.TryUpgrade(ParityStore.On));
            while (drive.Writer.Parity.IsDue && uncoveredBytes.Count < 20)
            {
                uncoveredBytes.Add(drive.Store.State.Uncovered.Sum(pack => (long)pack.SizeBytes));
                Assert.True(drive.Writer.Parity.Cover(backlogBytes: MB));
            }
        }

        Assert.InRange(uncoveredBytes.Count, 6, 9);
        Assert.All(uncoveredBytes.Zip(uncoveredBytes.Skip(1)), step => Assert.InRange(step.First - step.Second, MB, 1.5 * MB));
        store.AssertSoundAndCovered(store.Disk);
    }

    [Fact]
    public void Optimizing_does_not_lead_a_version_to_bytes_without_parity()
    {
        var store = new ParityStore(ParityStore.On) { Options = TestDrive.Options with { ReuseWindow = TimeSpan.Zero } };
        store.BackUp(100_000, "a");
        store.BackUp(10, "a");
        using (TestDrive drive = store.Open())
        {
            drive.Put("staging/a", drive.Read("versions/1/a"));
            drive.Commit();
        }

        using (TestDrive drive = store.Open()) { Assert.NotEqual(0, Optimizer.For(drive.Writer).Run(new()).DuplicateBytes); }

        PlainParity.AssertCoversAll(store.Disk, store.State);
    }

    [Fact]
    public void A_rewritten_pack_that_cannot_be_read_back_for_its_parity_does_not_replace_the_old_one()
    {
        var store = new ParityStore(ParityStore.On);
        store.BackUp(20_000, "kept", "replaced");
        store.BackUp(10, "replaced");
        void SpoilNewPacks(StoreEvent happened)
        {
            if (happened is not { Operation: StoreOperation.Create, IsAfter: true }) { return; }
            if (happened.Name.StartsWith("packs/", StringComparison.Ordinal)) { Harm.Invert(store.Disk, happened.Name, offset: 20); }
        }

        Assert.Throws<StoreException>(() => store.Forget(new WatchedObjectStore(store.Disk) { Watcher = SpoilNewPacks }, purge: true, 1));

        store.AssertWhole(store.Disk);
    }

    [Fact]
    public void Covering_does_not_claim_a_new_pack_that_is_recorded_as_damaged()
    {
        var store = new ParityStore(ParityStore.On);
        using TestDrive drive = store.Open();
        drive.Put("staging/a", Seeded.Bytes(1, 20_000));
        drive.Commit();
        ListedObject pack = drive.Store.State.Packs.Values.Single(each => each.Kind == ObjectKind.DataPack);
        Harm.Invert(store.Disk, pack.Name, 1000);
        Repairer.For(drive.Writer).Record([pack]);

        Assert.False(drive.Writer.Parity.Cover());
    }

    [Fact]
    public void A_replica_gets_parity_and_the_right_bytes_from_a_damaged_origin()
    {
        var origin = new ParityStore(ParityStore.On);
        origin.BackUp(MB, "a", "b");
        origin.BackUp(MB, "b");
        foreach (StripeMember member in origin.LargestStripe.Members.Take(2)) { origin.Disk.Delete(member.Pack.Name); }
        var replica = new ParityStore(ParityStore.On);

        using (TestDrive drive = replica.Open())
        {
            Replicator.For(drive.Writer).CopyFrom(TestDrive.OpenStore(origin.Disk, origin.Options), mirror: false, new());
            Assert.True(Tidying.Cover(drive.Writer));
        }

        origin.AssertSoundAndCovered(replica.Disk);
        foreach (StripeMember member in replica.LargestStripe.Members.Take(2)) { replica.Disk.Delete(member.Pack.Name); }
        origin.AssertWhole(replica.Disk);
    }

    [Fact]
    public void Changing_the_password_leaves_no_spare_of_the_old_key()
    {
        var store = new ParityStore(ParityStore.On, encrypted: true);
        store.BackUp(1000, "a");
        byte[] masterKey = TestDrive.EncryptedConfig.MasterKey!;
        byte[] oldKey = store.Disk[Assert.Single(store.Disk.List("spare/keys"))];
        var keys = new KeyFiles(store.Disk);

        keys.SetPassword(masterKey, [.. "another"u8], new(MemoryKiB: 8, Passes: 1, Lanes: 1));

        Assert.DoesNotContain(store.Disk.Names, name => store.Disk[name].SequenceEqual(oldKey));
        foreach (string name in store.Disk.List("keys")) { store.Disk.Delete(name); }
        Assert.Equal(masterKey, keys.Unlock([.. "another"u8]));
        Assert.Throws<StoreException>(() => keys.Unlock([.. "password"u8]));
    }

    [Fact]
    public void The_last_copy_of_a_key_is_not_deleted_because_it_fails_a_read()
    {
        var store = new ParityStore(ParityStore.On, encrypted: true);
        store.BackUp(1000, "a");
        foreach (string name in store.Disk.List("keys")) { store.Disk.Delete(name); }
        var failing = new WatchedObjectStore(store.Disk)
        {
            Watcher = happened => { if (happened.Operation == StoreOperation.Read) { throw WatchedObjectStore.Failure(); } },
        };

        new KeyFiles(failing).KeepSpares();

        Assert.Equal(TestDrive.EncryptedConfig.MasterKey, new KeyFiles(store.Disk).Unlock([.. "password"u8]));
    }

    /// <summary>The first stripe starts with packs that stay, and ends with packs that only version 1 holds.</summary>
    private static ParityStore WithHalfAStripeToForget()
    {
        var store = new ParityStore(ParityStore.On);
        store.BackUp(MB, "kept", "replaced");
        store.BackUp(1000, "replaced");
        return store;
    }

    private static void FillDisk(ParityStore store)
    {
        store.Disk.CapacityBytes = 20 * MB;
        store.Disk["someone-else"] = new byte[store.Disk.GetSpace().AvailableBytes];
    }
}
