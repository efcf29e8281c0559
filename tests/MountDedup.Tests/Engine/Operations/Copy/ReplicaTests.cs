using CsCheck;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Storage;
using MountDedup.Tests.Simulation;

namespace MountDedup.Tests.Engine.Operations.Copy;

public sealed class ReplicaTests
{
    private const int MB = 1_000_000;

    private static readonly StoreOptions Options = TestDrive.Options with { PackBytes = 96 << 10 };

    private MemoryObjectStore _origin = TestDrive.NewStore(), _replica = NewReplica(TestDrive.Config);

    [Fact]
    public void A_replica_follows_any_history() => Gen.Int.Holds(cases: 12, seed =>
    {
        (var random, StoreConfig config) = (new Random(seed), seed % 2 == 0 ? TestDrive.Config : TestDrive.EncryptedConfig);
        (_origin, _replica) = (TestDrive.NewStore(config), NewReplica(config));
        byte[] content = random.Bytes(700_000);
        for (int step = 0; step < 12; step++)
        {
            Change(_origin, drive =>
            {
                drive.Put($"staging/{random.Next(4)}",
                    random.Next(3) == 0 ? random.Bytes(random.Length(MB)) : content = random.Edited(content, 5, 999));
                drive.Commit();
                switch (random.Next(8))
                {
                    case 0: Forgetter.For(drive.Writer).Forget([random.Pick([.. drive.Store.State.Versions.Keys])], purge: false); break;
                    case 1: Eraser.For(drive.Writer).Erase([[TestDrive.NameOf(drive.List("staging")[0])]], new()); break;
                    case 2: Optimizer.For(drive.Writer).Run(new()); break;
                    case 3: drive.Arrange(ArrangeMode.Full); break;
                }
            });
            if (random.Next(2) == 0) { continue; }
            Copy(mirror: true);
            AssertAlike(mayBeEmpty: true);
            Assert.Equal(0, Copy().BytesCopied);
        }
    });

    [Fact]
    public void A_copy_that_is_cut_short_anywhere_leaves_a_sound_replica_and_the_next_goes_on()
    {
        Put(_origin, "a", Seeded.Bytes(1, 100_000));
        Copy();
        Put(_origin, "b", Seeded.Bytes(2, 5 * MB));
        var crashes = new List<MemoryObjectStore>();
        Copy(replica: new WatchedObjectStore(_replica)
        {
            Watcher = happened => crashes.AddRange(happened.IsAfter ? [_replica.CopyAsAfterPowerCut(new(crashes.Count))] : []),
        });
        long[] resumed = [.. crashes.Select(crashed =>
        {
            Assert.True(new Verifier(TestDrive.OpenStore(_replica = crashed, Options), quick: true).Run().IsSound);
            long bytes = Copy().BytesCopied;
            AssertAlike();
            return bytes;
        })];
        Assert.InRange(resumed[0], 5 * MB, 5.1 * MB);
        Assert.InRange(resumed[resumed.Length / 2], 0, 4 * MB);
    }

    [Fact]
    public void Versions_are_dropped_only_from_a_mirror()
    {
        Put(_origin, "a", Seeded.Bytes(1, MB));
        Put(_origin, "a", Seeded.Bytes(2, MB));
        Copy();
        Change(_origin, drive => Forgetter.For(drive.Writer).Forget([1], purge: false));
        Assert.Equal([1], Copy().Kept);
        Assert.InRange(_replica.TotalBytes, 2 * MB, 2.2 * MB);
        Assert.Equal([1], Copy(mirror: true).Dropped);
        Assert.InRange(_replica.TotalBytes, MB, 1.2 * MB);
    }

    [Fact]
    public void Erased_bytes_neither_reach_a_replica_nor_stay_in_one()
    {
        byte[] secret = Seeded.Bytes(1, 5000);
        Change(_origin, drive =>
        {
            drive.Put("staging/secret", secret);
            drive.Put("staging/other", Seeded.Bytes(2, MB));
            drive.Commit();
        });
        Copy();
        bool HoldsSecret(string name) => _replica[name].AsSpan().IndexOf(secret.AsSpan(0, 64)) >= 0;
        Assert.Contains(_replica.Names, HoldsSecret);
        Change(_origin, drive => Eraser.For(drive.Writer).Erase([[[.. "secret"u8]]], new()));
        Assert.Equal([1], Copy().HoldingErased);
        Assert.Equal(secret, ReadReplica("versions/1/secret"));
        Assert.Equal([1], Copy(mirror: true).Changed);
        Assert.DoesNotContain(_replica.Names, HoldsSecret);
        Assert.Empty(Copy().HoldingErased);
    }

    [Fact]
    public void An_erasure_stays_named_though_the_origin_has_forgotten_the_versions_until_the_replica_does_too()
    {
        byte[] secret = Seeded.Bytes(1, 64);
        Change(_origin, drive =>
        {
            drive.Put("staging/secret", secret);
            drive.Put("staging/neighbour", Seeded.Bytes(2, 50_000));
            drive.Commit();
        });
        Put(_origin, "b", [2]);
        Copy();
        Change(_origin, drive => Eraser.For(drive.Writer).Erase([[[.. "secret"u8]]], new()));
        Put(_origin, "b", [3]);
        Forget(_origin, 1, 2);

        int[] first = Copy().HoldingErased;
        Forget(_replica, 1);
        int[] second = Copy().HoldingErased;
        Change(_replica, drive => Forgetter.For(drive.Writer).Forget([2], purge: false));

        Assert.Equal([1, 2], first);
        Assert.Equal([2], second);
        Assert.Empty(Copy().HoldingErased);
        Assert.DoesNotContain(_replica.Names, name => _replica[name].AsSpan().IndexOf(secret) >= 0);
    }

    [Theory]
    [InlineData(false, 1)]
    [InlineData(false, 2)]
    [InlineData(true, 2)]
    public void What_the_replica_forgot_is_not_sent_again_but_for_what_later_versions_use(bool mirror, int forgotten)
    {
        Put(_origin, "a", Seeded.Bytes(1, 300_000));
        Put(_origin, "a", Seeded.Bytes(2, 300_000));
        Copy();
        Forget(_replica, forgotten);
        Put(_origin, "b", [1]);

        CopyResult result = Copy(mirror);

        Assert.Equal([3], result.Added);
        Assert.Equal([forgotten], result.NotSent);
        Assert.InRange(result.BytesCopied, 1, 20_000);
        Assert.Equal(Seeded.Bytes(2, 300_000), ReadReplica("versions/3/a"));
        Assert.Empty(Copy(mirror).Added);
    }

    [Fact]
    public void A_version_that_the_origin_brings_back_reaches_a_replica_that_never_had_it()
    {
        Put(_origin, "a", [1]);
        Put(_origin, "a", [2]);
        var past = new RecordedPast();
        past.Note(_origin);
        Forget(_origin, 1);
        past.Note(_origin);
        Copy();
        Change(_origin, drive => Unforgetter.For(drive.Writer).Run(past, [1], new()));

        Assert.Equal([1], Copy().Added);
        AssertAlike();
    }

    [Fact]
    public void A_replica_that_brings_back_what_a_mirror_dropped_goes_on_as_one()
    {
        Put(_origin, "a", [1]);
        Put(_origin, "a", [2]);
        Copy();
        var past = new RecordedPast();
        past.Note(_replica);
        Forget(_origin, 2);
        Copy(mirror: true);
        past.Note(_replica);
        Change(_replica, drive => Unforgetter.For(drive.Writer).Run(past, [2], new()));
        Put(_origin, "a", [3]);

        Assert.Equal([3], Copy().Added);
        Assert.Equal([2], ReadReplica("versions/2/a"));
    }

    [Fact]
    public void A_replicas_own_forgotten_version_stays_away_once_the_origin_has_its_addresses()
    {
        static void MakeSecondVersion(TestDrive drive, int seed)
        {
            drive.Put("staging/b", Seeded.Bytes(seed, 300_000));
            drive.Put("staging/c", Seeded.Bytes(seed + 1, 300_000));
            drive.Commit();
        }
        static long Reserved(MemoryObjectStore objects) => TestDrive.OpenStore(objects, Options).State.Reserved.Data;
        var (ofOrigin, ofReplica) = (new RecordedPast(), new RecordedPast());
        Put(_origin, "a", [1]);
        Copy();

        // Both stores fill the same addresses. The origin goes on with only the later ones in use.
        using (var drive = new TestDrive(_origin, Options with { SkippedAddresses = Reserved(_replica) - Reserved(_origin) }))
        {
            MakeSecondVersion(drive, seed: 10);
            drive.Remove("staging/b");
            drive.Commit();
        }
        ofOrigin.Note(_origin);
        Forget(_origin, 2);
        ofOrigin.Note(_origin);
        Change(_replica, drive =>
        {
            MakeSecondVersion(drive, seed: 20);
            Array.ForEach(["staging/a", "staging/b", "staging/c"], drive.Remove);
            drive.Commit();
        });
        ofReplica.Note(_replica);
        Forget(_replica, 2, 3);
        Copy();
        ofReplica.Note(_replica);

        Change(_replica, drive => Assert.ThrowsAny<IOException>(() => Unforgetter.For(drive.Writer).Run(ofReplica, [2], new())));

        Change(_origin, drive => Unforgetter.For(drive.Writer).Run(ofOrigin, [2], new()));
        Copy();
        Assert.Equal(Seeded.Bytes(10, 300_000), ReadReplica("versions/2/b"));
    }

    [Theory]
    [InlineData(false, false)]
    [InlineData(false, true)]
    [InlineData(true, false)]
    [InlineData(true, true)]
    public void The_pin_of_an_alarm_ends_in_the_replica_when_it_does_in_the_origin(bool mirror, bool isForgotten)
    {
        CopyAnAlarm();
        Change(_origin, drive => Forgetter.For(drive.Writer).SetPinned(1, false));
        if (isForgotten) { Forget(_origin, 1); }

        Copy(mirror);

        Assert.DoesNotContain(TestDrive.OpenStore(_replica, Options).State.Versions.Values, version => version.IsPinned);
    }

    [Fact]
    public void A_pin_that_is_given_in_the_replica_outlasts_an_alarm()
    {
        CopyAnAlarm();
        Change(_replica, drive => Forgetter.For(drive.Writer).SetPinned(1, true));
        Copy();
        Change(_origin, drive => Forgetter.For(drive.Writer).SetPinned(1, false));

        Copy();

        Assert.True(TestDrive.OpenStore(_replica, Options).State.Versions[1].IsPinned);
    }

    [Fact]
    public void An_optimized_version_reaches_the_replica()
    {
        Change(_origin, drive =>
        {
            drive.Put("staging/a", Seeded.Bytes(1, 100_000));
            drive.Link("staging/a", "staging/twin");
            drive.MakeFolder("staging/folder");
            drive.Put("staging/folder/b", Seeded.Bytes(2, 100_000));
            drive.Commit();
            Array.ForEach(["staging/a", "staging/twin", "staging/folder/b"], drive.Remove);
            drive.Commit();
        });
        using (var later = new TestDrive(_origin, Options with { Clock = TimeProvider.System, ReuseWindow = TimeSpan.Zero }))
        {
            later.Put("staging/a", Seeded.Bytes(1, 100_000));
            later.Put("staging/b", Seeded.Bytes(2, 100_000));
            later.Commit();
        }

        Copy();
        Change(_origin, drive => Optimizer.For(drive.Writer).Run(new()));

        Assert.Equal([1], Copy().Changed);
        AssertAlike();
    }

    [Fact]
    public void Other_bytes_under_an_old_version_of_the_origin_do_not_replace_the_replicas()
    {
        Put(_origin, "a", Seeded.Bytes(1, 5000));
        Put(_origin, "a", Seeded.Bytes(2, 5000));
        Copy();
        Change(_origin, drive => Forgery.SwapBytes(drive, 1, "a", from: 2));

        StoreException refusal = Assert.Throws<StoreException>(() => Copy());

        Assert.Contains("Version 1 of 'memory' no longer holds", refusal.Message, StringComparison.Ordinal);
        Assert.Equal(Seeded.Bytes(1, 5000), ReadReplica("versions/1/a"));
    }

    [Fact]
    public void A_salvaged_version_may_gain_entries_but_not_other_bytes()
    {
        Put(_origin, "a", Seeded.Bytes(1, 5000));
        Put(_origin, "b", [1]);
        Put(_origin, "a", Seeded.Bytes(2, 5000));
        Rewrite(1, version => version with { IsSalvaged = true });
        Copy();

        TreeRoot fuller = TestDrive.OpenStore(_origin, Options).State.Versions[2].Root;
        Rewrite(1, version => version with { Root = fuller with { Top = version.Root.Top with { Listing = fuller.Top.Listing } } });
        Assert.Equal([1], Copy().Changed);
        Change(_origin, drive => Forgery.SwapBytes(drive, 1, "a", from: 3));

        Assert.Throws<StoreException>(() => Copy());
        Assert.Equal(Seeded.Bytes(1, 5000), ReadReplica("versions/1/a"));
    }

    [Fact]
    public void The_origin_cannot_change_what_keep_rules_go_by_in_a_version_that_the_replica_has()
    {
        Put(_origin, "a", [1]);
        Put(_origin, "a", [2]);
        Copy();
        Rewrite(1, version => version with { Owners = [], Time = version.Time.ToOffset(TimeSpan.FromHours(14)) });

        Assert.Empty(Copy().Changed);
        Assert.Equal([1, 2], KeptInReplica(KeepPeriod.Last, 2));
    }

    [Fact]
    public void Versions_under_forged_dates_push_out_nothing_that_the_replica_had()
    {
        void PutOn(int day, int hour) => Change(_origin, drive =>
        {
            drive.Put("staging/a", $"{day} {hour}");
            int number = drive.Commit()!.Value;
            drive.ReplaceVersion(drive.Store.State.Versions[number] with { Time = new(2000, 1, day, hour, 0, 0, TimeSpan.Zero) });
        });
        for (int day = 1; day <= 4; day++) { PutOn(day, hour: 12); }
        Copy();

        for (int day = 1; day <= 4; day++) { PutOn(day, hour: 23); }
        Copy();

        // The last day is still open to later versions, as it is to honest ones.
        Assert.Equal([2, 3, 6, 7, 8], KeptInReplica(KeepPeriod.Daily, 3));
    }

    [Fact]
    public void Versions_from_changing_time_zones_count_each_day_once()
    {
        for (int number = 1; number <= 7; number++) { Put(_origin, "a", [(byte)number]); }
        Rewrite(1, version => version with { Time = new(2000, 1, 1, 12, 0, 0, TimeSpan.Zero) });
        for (int number = 2; number <= 7; number++)
        {
            var time = new DateTimeOffset(2000, 1, 9, 12, number, 0, TimeSpan.Zero);
            Rewrite(number, version => version with { Time = time.ToOffset(TimeSpan.FromHours(number % 2 * 14)) });
        }

        Copy();

        Assert.Equal([1, 6, 7], KeptInReplica(KeepPeriod.Daily, 3));
    }

    [Fact]
    public void An_origin_that_claims_all_addresses_is_refused_before_the_replica_reserves_them()
    {
        Put(_origin, "a", [1]);
        Change(_origin, drive => drive.Writer.Publisher.Publish(
            new Head { Reserved = new(Watermark.FirstPageAddress, Watermark.AddressLimit) }, [], []));
        string[] before = [.. _replica.Names];

        Assert.Contains("used up its addresses", Assert.Throws<StoreException>(() => Copy()).Message);
        Assert.Equal(before, _replica.Names);
    }

    [Fact]
    public void A_replica_knows_which_snapshots_its_origin_has_imported()
    {
        Put(_origin, "a", [1]);
        Change(_origin, drive => drive.Writer.Publisher.Publish(new Head { Imported = [7] }, [], []));

        Copy();

        Assert.Equal([7UL], TestDrive.OpenStore(_replica, Options).State.Imported);
    }

    [Fact]
    public void A_forecast_says_what_the_copy_then_does_and_writes_nothing()
    {
        Put(_origin, "a", Seeded.Bytes(1, 200_000));
        Copy();
        Put(_origin, "a", Seeded.Bytes(2, 300_000));
        Forget(_origin, 1);
        string[] before = [.. _replica.Names];

        var forecast = CopyResult.Forecast(TestDrive.OpenStore(_origin, Options), TestDrive.OpenStore(_replica, Options), mirror: true);
        Assert.Equal(before, _replica.Names);
        CopyResult done = Copy(mirror: true);

        Assert.Equal([[2], [1]], new[] { forecast.Added, forecast.Dropped });
        Assert.InRange(forecast.BytesCopied, 0.97 * done.BytesCopied, done.BytesCopied);
    }

    [Fact]
    public void A_replica_with_a_key_of_its_own_has_the_origins_secret_and_does_not_open_with_its_key()
    {
        StoreConfig origin = TestDrive.EncryptedConfig;
        StoreConfig replica = origin.ForReplica(withOwnKey: true);

        StoreConfig stored = StoreConfig.Decode(replica.Encode());

        Assert.Equal(origin.Secret, stored.Unlock(replica.MasterKey!).Secret);
        Assert.Throws<DamagedDataException>(() => stored.Unlock(origin.MasterKey!));
        Assert.Equal(-1, replica.Encode().AsSpan().IndexOf(origin.Secret));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(2)]
    public void A_replica_with_a_version_of_its_own_is_refused_whatever_the_origin_has_done(int laterVersions)
    {
        Put(_origin, "a", [1]);
        Copy();
        Put(_replica, "mine", [2]);
        for (int i = 0; i < laterVersions; i++) { Put(_origin, "a", [(byte)(3 + i)]); }
        if (laterVersions == 2) { Change(_origin, drive => Forgetter.For(drive.Writer).Forget([2], purge: false)); }
        AssertDiverged();
    }

    [Fact]
    public void An_origin_that_was_set_back_and_has_used_the_same_addresses_again_is_refused()
    {
        MemoryObjectStore earlier = _origin.Copy();
        Put(_origin, "a", Seeded.Bytes(1, 5000));
        Copy();
        Put(_origin = earlier, "a", Seeded.Bytes(2, 5000));
        Put(_origin, "b", [1]);
        Change(_origin, drive => Forgetter.For(drive.Writer).Forget([1], purge: false));
        AssertDiverged();
    }

    [Fact]
    public void A_replica_can_take_its_origins_place_and_deduplicates()
    {
        Put(_origin, "a", Seeded.Bytes(1, MB));
        Copy();
        Put(_replica, "b", Seeded.Bytes(1, MB));
        using var drive = new TestDrive(_replica);
        Assert.Equal((2, MB), (drive.Store.State.Newest!.Number, drive.DataBytes()));
    }

    [Fact]
    public void Damage_in_the_origin_is_named_and_holds_up_nothing_else()
    {
        Put(_origin, "a", Seeded.Bytes(1, 50_000));
        string pack = _origin.Names.MaxBy(name => name == "reserve" ? 0 : _origin[name].Length)!;
        Put(_origin, "b", Seeded.Bytes(2, 50_000));
        byte[] sound = _origin[pack];
        _origin.Delete(pack);
        Assert.Equal(["a"], Copy().Damaged.Select(file => System.Text.Encoding.UTF8.GetString(file.Path)).Distinct());
        _origin[pack] = sound;
        Assert.Empty(Copy().Damaged);
        AssertAlike();
    }

    [Fact]
    public void A_store_that_has_lost_all_its_packs_is_mended_from_its_replica()
    {
        Put(_origin, "a", Seeded.Bytes(1, MB));
        Put(_origin, "b", Seeded.Bytes(2, MB));
        Copy();
        foreach (string name in _origin.List("packs")) { _origin.Delete(name); }
        Change(_origin, drive =>
            Assert.Empty(Repairer.For(drive.Writer).Repair(true, replica: TestDrive.OpenStore(_replica, Options)).Dropped));
        Assert.True(new Verifier(TestDrive.OpenStore(_origin, Options), quick: false).Run().IsSound);
        AssertAlike();
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_diverged_replica_mends_only_what_it_shares(bool rivalIsForgotten)
    {
        Put(_origin, "a", Seeded.Bytes(1, 50_000));
        Copy();
        Put(_replica, "b", Seeded.Bytes(2, 50_000));
        for (int i = 0; i < 3; i++) { Put(_origin, "c", Seeded.Bytes(3 + i, 50_000)); }
        Change(_origin, drive => Forgetter.For(drive.Writer).Forget(rivalIsForgotten ? [2] : [], purge: true));
        DeletePacks(ObjectKind.DataPack);
        Change(_origin, drive =>
        {
            Repairer.For(drive.Writer).Repair(true, replica: TestDrive.OpenStore(_replica, Options));
            Assert.Equal(Seeded.Bytes(1, 50_000), drive.Read("versions/1/a"));
            Assert.All(["versions/3/c", "versions/4/c"], path => Assert.Throws<DamagedDataException>(() => drive.Read(path)));
        });
    }

    [Fact]
    public void A_version_that_the_origin_has_had_to_salvage_stays_whole_in_the_replica()
    {
        byte[] content = Seeded.Bytes(1, 50_000);
        Put(_origin, "a", content);
        Copy();
        DeletePacks(ObjectKind.PagePack);
        Change(_origin, drive => Assert.NotEmpty(Repairer.For(drive.Writer).Repair(true).Dropped));
        Put(_origin, "b", [1]);
        Assert.Equal([2], Copy(mirror: true).Added);
        using var replica = new TestDrive(_replica, readOnly: true);
        Assert.Equal(content, replica.Read("versions/1/a"));
    }

    [Fact]
    public void Folders_that_the_replica_cannot_give_are_not_given_up()
    {
        Put(_origin, "a", [1]);
        DeletePacks(ObjectKind.PagePack);
        Change(_origin, drive => Assert.Contains("Nothing is given up",
            Assert.Throws<StoreException>(() => Repairer.For(drive.Writer).Repair(true, replica: TestDrive.OpenStore(_replica, Options)))
                .Message));
    }

    [Fact]
    public void A_version_that_is_pinned_in_the_replica_stays()
    {
        Put(_origin, "a", [1]);
        Copy();
        Change(_replica, drive => Forgetter.For(drive.Writer).SetPinned(1, true));
        Put(_origin, "a", [2]);
        Copy();
        Change(_origin, drive => Forgetter.For(drive.Writer).Forget([1], purge: false));
        Assert.Contains("pinned", Assert.Throws<StoreException>(() => Copy(mirror: true)).Message);
    }

    [Fact]
    public void What_a_failed_backup_left_in_the_replica_never_passes_for_the_origins_bytes()
    {
        Put(_origin, "a", [1]);
        Copy();
        Change(_replica, drive =>
        {
            using BackupSession target = BackupSession.Begin(drive.Writer);
            target.Write(0, Seeded.Bytes(1, MB));
            target.EndFile(MB);
        });
        Put(_origin, "b", Seeded.Bytes(2, MB));
        AssertDiverged();
        Change(_replica, drive => Forgetter.For(drive.Writer).Forget([], purge: true));
        for (int i = 0; i < 4; i++) { Put(_origin, "b", Seeded.Bytes(3 + i, MB)); }
        Copy();
        AssertAlike();
    }

    [Fact]
    public void A_replica_of_a_replica_follows_the_origin_and_then_whichever_takes_its_place()
    {
        Put(_origin, "a", Seeded.Bytes(1, 5000));
        Copy();
        (MemoryObjectStore first, MemoryObjectStore second) = (_origin, _replica);
        (_origin, _replica) = (second, NewReplica(TestDrive.Config));
        Copy();
        Put(_origin = first, "b", Seeded.Bytes(2, 5000));
        Copy();
        Copy(replica: second);
        Put(_origin = second, "c", Seeded.Bytes(3, 5000));
        Copy();
        AssertAlike();
    }

    private void CopyAnAlarm()
    {
        Put(_origin, "a", [1]);
        Put(_origin, "a", [2]);
        Rewrite(1, version => version with { IsPinned = true, Alarms = [new([(byte)'a'], 100, 100, version.Time)] });
        Copy();
        Assert.Single(TestDrive.OpenStore(_replica, Options).State.Versions[1].Alarms);
    }

    private void DeletePacks(ObjectKind kind)
    {
        foreach (string name in TestDrive.OpenStore(_origin, Options).State.Packs.Values.Where(pack => pack.Kind == kind)
            .SelectMany(pack => pack.Names))
        {
            _origin.Delete(name);
        }
    }

    private static MemoryObjectStore NewReplica(StoreConfig config) => TestDrive.NewStore(config with { Id = Guid.NewGuid() });

    private static void Change(MemoryObjectStore objects, Action<TestDrive> change)
    {
        using var drive = new TestDrive(objects, Options with { Clock = TimeProvider.System });
        change(drive);
    }

    private static void Put(MemoryObjectStore objects, string name, byte[] content) => Change(objects, drive =>
    {
        drive.Put($"staging/{name}", content);
        drive.Commit();
    });

    private static void Forget(MemoryObjectStore objects, params int[] numbers) =>
        Change(objects, drive => Forgetter.For(drive.Writer).Forget(numbers, purge: true));

    private void Rewrite(int number, Func<VersionInfo, VersionInfo> change) =>
        Change(_origin, drive => drive.ReplaceVersion(change(drive.Store.State.Versions[number])));

    private int[] KeptInReplica(KeepPeriod period, int count)
    {
        var rules = new KeepRules(new Dictionary<KeepPeriod, int> { [period] = count }, Within: null);
        VersionInfo[] versions = [.. TestDrive.OpenStore(_replica, Options).State.Versions.Values];
        return [.. Retention.Decide(rules, versions, [], [], DateTimeOffset.MaxValue)
            .Where(each => each.Value.Count > 0).Select(each => each.Key)];
    }

    private byte[] ReadReplica(string path)
    {
        using var replica = new TestDrive(_replica, readOnly: true);
        return replica.Read(path);
    }

    private CopyResult Copy(bool mirror = false, IObjectStore? replica = null)
    {
        using var drive = new TestDrive(replica ?? _replica, Options);
        return Replicator.For(drive.Writer).CopyFrom(TestDrive.OpenStore(_origin, Options), mirror, new());
    }

    private void AssertDiverged()
    {
        string[] before = [.. _replica.Names];
        Assert.Contains("has diverged", Assert.Throws<StoreException>(() => Copy(mirror: true)).Message);
        Assert.Equal(before, _replica.Names);
    }

    private void AssertAlike(bool mayBeEmpty = false)
    {
        using TestDrive origin = new(_origin, readOnly: true), replica = new(_replica, readOnly: true);
        Assert.True(mayBeEmpty || origin.List("versions").Length > 0);
        Assert.Equal(origin.List("versions"), replica.List("versions"));
        Assert.All(origin.List("versions"), version =>
            Assert.Equal(ModelTree.Describe(origin, $"versions/{version}"), ModelTree.Describe(replica, $"versions/{version}")));
        Assert.True(new Verifier(replica.Store, quick: false).Run().IsSound);
    }
}
