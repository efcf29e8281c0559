using MountDedup.Engine.Format.Records;

namespace MountDedup.Tests.Engine.Writing.Publishing;

public sealed class ReuseGateTests
{
    [Fact]
    public void One_listing_measures_the_packs_of_a_remote_store_and_still_finds_one_that_is_cut_short()
    {
        MemoryObjectStore objects = TestDrive.NewStore();
        ListedObject[] packs;
        using (var first = new TestDrive(objects))
        {
            first.Put("staging/f", Seeded.Bytes(1, 8_000_000));
            first.Commit();
            packs = [.. first.Store.State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack).OrderBy(pack => pack.Id)];
        }
        objects[packs[2].Name] = objects[packs[2].Name][..^1];
        var remote = new WatchedObjectStore(objects) { IsRemote = true };
        using var drive = new TestDrive(remote);
        List<string> asked = remote.NoteReads();

        ListedObject[] refused = [.. packs.Where(pack => !drive.Writer.Pipeline.Gate.TryPin(pack.Span))];

        Assert.Equal([packs[2]], refused);
        Assert.Equal([packs[2].Name], asked.Where(name => name.StartsWith("packs/", StringComparison.Ordinal)));
    }
}
