using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Operations.Usage;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Engine.Operations.Forget;

public sealed class OptimizingTests : IDisposable
{
    private const int MB = 1_000_000;

    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly byte[] _content = Seeded.Bytes(1, 4 * MB);
    private readonly TestDrive _drive;

    /// <summary>The content comes, goes, and comes back too late for the neighbour filter.</summary>
    public OptimizingTests()
    {
        _drive = new TestDrive(_objects, TestDrive.Options with { ReuseWindow = TimeSpan.Zero });
        _drive.MakeFolder("staging/d");
        OpenFile file = _drive.Open("staging/d/old");
        foreach (int at in Enumerable.Range(0, 400).Select(piece => piece * 149 % 400 * 10_000))
        {
            TestDrive.Write(file, at, _content.AsSpan(at, 10_000));
            if (at % 100_000 == 0) { _drive.Drive.Sync(); }
        }
        file.Close();
        _drive.Link("staging/d/old", "staging/link");
        _drive.Commit();
        _drive.Put("staging/small", "x");
        _drive.Commit();
        Array.ForEach(["staging/d/old", "staging/link"], _drive.Remove);
        _drive.Commit();
        _drive.Put("staging/back", [1, 2, 3, .. _content]);
        _drive.Commit();
    }

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void Older_versions_are_led_to_the_newest_copy_which_stays_where_it_is()
    {
        TreeRoot newest = _drive.Store.State.Newest!.Root;
        Assert.InRange(_drive.DataBytes(), 8 * MB, 10 * MB);

        OptimizeResult result = Optimizer.For(_drive.Writer).Run(new());

        Assert.InRange(_drive.DataBytes(), 4 * MB, 4.05 * MB);
        Assert.InRange(result.DuplicateBytes, 3.95 * MB, 4 * MB);
        Assert.Equal(result.DuplicateBytes, SpaceUsage.Measure(_drive.Store).OptimizedBytes);
        Assert.True(newest.HasSamePages(_drive.Store.State.Newest!.Root));
        Assert.Equal(_drive.Store.State.Versions[1].Root.Links, _drive.Store.State.Versions[2].Root.Links);
        Assert.Equal(0, Optimizer.For(_drive.Writer).Run(new()).DuplicateBytes);

        _drive.Remove("staging/back");
        Forgetter.For(_drive.Writer).Forget([2, 3, 4], purge: true);
        Assert.Equal(_content, _drive.Read("versions/1/link"));
        Assert.True(new Verifier(_drive.Store, quick: false).Run().IsSound);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Files_that_are_open_go_on_in_this_process_and_in_another(bool inAnother)
    {
        using var other = new TestDrive(_objects, readOnly: true);
        TestDrive drive = inAnother ? other : _drive;
        byte[] read = new byte[_content.Length];

        drive.At("versions/1/d/old", id =>
        {
            OpenFile file = drive.Drive.Open(id, forWriting: false, truncate: false, default);
            Assert.NotEqual(0, Optimizer.For(_drive.Writer).Run(new()).FreedBytes);
            file.Read(0, read);
        });

        Assert.Equal(_content, read);
    }

    [Fact]
    public void A_restore_that_is_under_way_follows_the_version_to_its_new_tree()
    {
        using var target = new Scratch();
        Store reader = Store.Open(_objects, TestDrive.Options);
        OptimizeResult? optimized = null;
        var work = new Work(() => optimized ??= Optimizer.For(_drive.Writer).Run(new()));

        RestoreResult result = Restorer.Run(reader, reader.State.Versions[1], [], target["out"], overwrite: false, work);

        Assert.Empty(result.Problems);
        Assert.NotEqual(0, _drive.Store.State.Versions[2].OptimizedBytes);
        Assert.Equal(_content, File.ReadAllBytes(target["out/d/old"]));
    }

    [Fact]
    public void Stopping_at_any_pause_leaves_every_version_whole()
    {
        int stops = 0;
        for (int allowed = 0, left = -1; left < 0; allowed += (allowed / 2) + 1)
        {
            left = allowed;
            try { Optimizer.For(_drive.Writer).Run(new(() => _ = --left < 0 ? throw new OperationCanceledException() : 0)); }
            catch (OperationCanceledException) { stops++; }
            using var reader = new TestDrive(_objects, readOnly: true);
            Assert.True(reader.Read("versions/1/d/old").AsSpan().SequenceEqual(_content));
        }
        Assert.InRange(stops, 5, 100);
        Assert.InRange(_drive.DataBytes(), 4 * MB, 5 * MB);
    }

    [Fact]
    public void It_leads_nothing_to_a_damaged_copy()
    {
        ListedObject pack = _drive.Store.Addresses.Locate(_drive.ExtentsOf("staging/back")[^1].Addresses)[0].Pack;
        _objects[pack.Name] = [.. _objects[pack.Name][..1000], (byte)~_objects[pack.Name][1000], .. _objects[pack.Name][1001..]];

        Optimizer.For(_drive.Writer).Run(new());

        using var reader = new TestDrive(_objects, readOnly: true);
        Assert.Equal(_content, reader.Read("versions/1/d/old"));
    }
}
