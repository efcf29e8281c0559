using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Rollback;

namespace MountDedup.Tests.Engine.Reading.Rollback;

public sealed class RollbackGuardTests
{
    private static readonly StoreConfig OtherEncrypted = TestDrive.EncryptedConfig with { Id = new Guid(Seeded.Bytes(9, 16)) };

    private readonly Notes _notes = new();

    [Fact]
    public void An_encrypted_store_that_has_gone_back_is_refused_until_its_note_is_deleted()
    {
        MemoryObjectStore store = TestDrive.NewStore(TestDrive.EncryptedConfig);
        MemoryObjectStore older = store.Copy();
        Commit(store, "monday");
        Assert.Equal(Recognition.AsExpected, Open(store));

        AssertRefused(older, "has been rolled back", _notes.PathOf(TestDrive.Config.Id));

        _notes.Stores.Clear();
        Assert.Equal(Recognition.AsExpected, Open(older));
    }

    [Fact]
    public void A_store_that_went_back_and_then_on_past_the_noted_head_is_refused()
    {
        MemoryObjectStore store = TestDrive.NewStore(TestDrive.EncryptedConfig);
        MemoryObjectStore fork = store.Copy();
        Commit(store, "monday");
        Open(store);

        Commit(fork, "tuesday", daysLater: 1);
        Commit(fork, "wednesday", daysLater: 2);

        AssertRefused(fork, "has been rolled back", _notes.PathOf(TestDrive.Config.Id));
    }

    [Fact]
    public void Heads_that_are_written_after_the_opening_are_noted_too()
    {
        MemoryObjectStore store = TestDrive.NewStore(TestDrive.EncryptedConfig);
        using var drive = new TestDrive(store);
        var guard = new RollbackGuard(store, _notes);
        guard.Watch(drive.Store.Log, drive.Store.Config, guard.Recall(drive.Store.Config), isCached: false);
        MemoryObjectStore older = store.Copy();

        drive.Put("staging/f", "monday");
        drive.Commit();

        AssertRefused(older, "has been rolled back", _notes.PathOf(TestDrive.Config.Id));
    }

    [Fact]
    public void A_plain_store_cannot_take_the_place_of_an_encrypted_one()
    {
        Open(TestDrive.NewStore(OtherEncrypted));

        AssertRefused(TestDrive.NewStore(), "is not the encrypted store", _notes.PlacePath);
    }

    [Fact]
    public void Encrypted_stores_may_take_turns_and_each_stays_guarded()
    {
        MemoryObjectStore first = TestDrive.NewStore(TestDrive.EncryptedConfig);
        MemoryObjectStore second = TestDrive.NewStore(OtherEncrypted);
        MemoryObjectStore older = first.Copy();
        Commit(first, "monday");

        Recognition[] turns = [Open(first), Open(second), Open(first), Open(second)];

        Assert.Equal([Recognition.AsExpected, Recognition.Newcomer, Recognition.AsExpected, Recognition.AsExpected], turns);
        AssertRefused(older, "has been rolled back", _notes.PathOf(TestDrive.Config.Id));
    }

    [Fact]
    public void A_cached_plain_store_that_has_gone_back_starts_another_history()
    {
        MemoryObjectStore store = TestDrive.NewStore();
        MemoryObjectStore older = store.Copy();
        Commit(store, "monday");
        Open(store, isCached: true);
        Guid history = _notes.Stores[TestDrive.Config.Id].HistoryId;

        Assert.Equal(Recognition.AsExpected, Open(older, isCached: false));
        Assert.Equal(Recognition.Older, Open(older, isCached: true));

        Assert.NotEqual(history, _notes.Stores[TestDrive.Config.Id].HistoryId);
        Assert.Equal(Recognition.AsExpected, Open(older, isCached: true));
    }

    private static void Commit(MemoryObjectStore store, string text, int daysLater = 0)
    {
        var clock = new ManualClock();
        clock.Now += TimeSpan.FromDays(daysLater);
        using var drive = new TestDrive(store, TestDrive.Options with { Clock = clock });
        drive.Put("staging/f", text);
        drive.Commit();
    }

    private Recognition Open(MemoryObjectStore objects, bool isCached = false)
    {
        var guard = new RollbackGuard(objects, _notes);
        Sighting seen = guard.Recall(Store.LoadConfig(objects));
        Store store = TestDrive.OpenStore(objects, TestDrive.Options);
        return guard.Watch(store.Log, store.Config, seen, isCached);
    }

    private void AssertRefused(MemoryObjectStore store, string finding, string note)
    {
        string message = Assert.Throws<StoreException>(() => Open(store)).Message;
        Assert.Contains(finding, message, StringComparison.Ordinal);
        Assert.Contains($"delete '{note}'", message, StringComparison.Ordinal);
    }

    private sealed class Notes : ISightings
    {
        private Sighting? _last;

        public Dictionary<Guid, Sighting> Stores { get; } = [];

        public string PlacePath => "place";

        public string PathOf(Guid storeId) => $"{storeId}";

        public Sighting? ReadLast() => _last;

        public void WriteLast(Sighting seen) => _last = seen with { Sequence = 0, Version = 0, VersionTime = 0 };

        public Sighting? Read(Guid storeId) => Stores.GetValueOrDefault(storeId);

        public bool Write(Sighting seen)
        {
            Stores[seen.StoreId] = seen;
            return true;
        }
    }
}
