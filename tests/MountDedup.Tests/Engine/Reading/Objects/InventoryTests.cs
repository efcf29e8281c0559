using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;

namespace MountDedup.Tests.Engine.Reading.Objects;

public sealed class InventoryTests
{
    [Fact]
    public void In_a_large_store_a_few_folders_show_a_dead_writers_packs_and_lost_heads()
    {
        MemoryObjectStore objects = TestDrive.NewStore();
        ListedObject[] packs = [.. Enumerable.Range(1, 3000).Select(serial => Pack(epoch: 1, serial))];
        var state = new StoreState(Store.Open(objects, TestDrive.Options).State, new Head { ParentHash = [], Epoch = 1, Added = packs });
        foreach (ListedObject pack in packs) { objects[pack.Name] = [0]; }

        Assert.InRange(Inventory.OfWriters(objects, state).Packs.Count(), 1, 100);
        Assert.False(Inventory.MayFindStrays(objects, state, epoch: 3));

        objects[Pack(epoch: 2, state.LastId.Folder + 1).Name] = [0];

        Assert.True(Inventory.MayFindStrays(objects, state, epoch: 3));
        Assert.NotNull(Inventory.OfWriters(objects, state).LostHeads(state));
    }

    [Fact]
    public void A_sample_reads_no_roster_and_takes_none_of_their_packs_for_a_stray()
    {
        MemoryObjectStore objects = TestDrive.NewStore();
        ListedObject[] packs = [.. Enumerable.Range(1, 3000).Select(serial => Pack(epoch: 1, serial) with { Span = new(serial, 1) })];
        var unreadable = Roster.Of(new(ObjectKind.Roster, new ObjectId(1, 3001), 1), new(packs, []));
        var state = new StoreState(Store.Open(objects, TestDrive.Options).State, new Head { ParentHash = [], Rosters = [unreadable] });
        foreach (ListedObject pack in packs) { objects[pack.Name] = [0]; }

        Assert.Empty(Inventory.OfWriters(objects, state).Absent(state));
        Assert.False(Inventory.MayFindStrays(objects, state, epoch: 3));

        objects[Pack(epoch: 1, 3002).Name] = [0];

        Assert.True(Inventory.MayFindStrays(objects, state, epoch: 3));
    }

    private static ListedObject Pack(int epoch, int serial) => new(ObjectKind.DataPack, new ObjectId(epoch, (uint)serial), 1);
}
