using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage;

namespace MountDedup.Tests.Simulation;

/// <summary>Power cuts and races around an alarm and a restore in place.</summary>
public sealed class BadDayTests : IDisposable
{
    private const int Files = 100;

    private static readonly byte[] Name = [.. "docs"u8];

    private readonly MemoryObjectStore _disk = TestDrive.NewStore();
    private readonly DirectoryInfo _home = Directory.CreateTempSubdirectory("mountdedup-test-");
    private readonly PathSource _source;

    public BadDayTests()
    {
        _source = new(Name, _home.CreateSubdirectory("docs").FullName, ExcludeList.Empty.For([], [], []), NameWasGiven: false);
        Rewrite("good");
        BackUp(_disk, _source, restored: null);
        Rewrite("locked");
    }

    public void Dispose() => _home.Delete(recursive: true);

    [Fact]
    public void After_any_power_cut_the_spoilt_files_are_stored_only_together_with_the_pin()
    {
        var outcomes = AfterEachPowerCut(_source, restored: null, drive =>
        {
            VersionInfo good = drive.Store.State.Versions[1];
            return (drive.ReadText("staging/docs/0"), drive.Store.State.LastNumber, good.IsPinned, good.Alarms.Count);
        });

        Assert.Equal([("good", 1, false, 0), ("locked", 2, true, 1)], outcomes);
    }

    [Fact]
    public void After_any_power_cut_a_save_is_whole_and_marked_or_absent()
    {
        var outcomes = AfterEachPowerCut(_source with { Part = PathTree.Of([[(byte)'0']]) }, restored: 1, drive =>
        {
            VersionInfo newest = drive.Store.State.Newest!;
            return (newest.Restored ?? 0, drive.ReadText($"versions/{newest.Number}/docs/0"), drive.ReadText("staging/docs/0"));
        });

        Assert.Equal([(0, "good", "good"), (1, "locked", "locked")], outcomes);
    }

    [Fact]
    public void A_file_that_is_edited_while_its_replacement_is_read_stays()
    {
        string edited = Path.Join(_source.Path, "0");
        var watched = new WatchedObjectStore(_disk);
        Store store = TestDrive.OpenStore(watched, TestDrive.Options);
        VersionInfo version = store.State.Newest!;
        var how = new Comparison(Purpose.Restore) { Spared = new Dictionary<(ulong, ulong), SparedPlace>() };
        List<Destination> places = LiveComparer.CompareAll(how, store.TreeOf(version.Root), [new(_home.FullName, PathTree.Of([]))], new());
        string[] data = [.. store.State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack).Select(pack => pack.Name)];
        watched.Watcher = request =>
        {
            if (data.Contains(request.Name)) { File.WriteAllText(edited, "new work"); }
        };

        RestoreResult result = Restorer.Run(store, version, places, overwrite: true, new());

        Assert.Contains("has changed since", Assert.Single(result.Problems).Reason, StringComparison.Ordinal);
        Assert.Equal(("new work", "good"), (File.ReadAllText(edited), File.ReadAllText(Path.Join(_source.Path, "1"))));
        Assert.Equal(Files, Directory.GetFiles(_source.Path).Length);
    }

    private static void BackUp(IObjectStore disk, PathSource source, int? restored)
    {
        using var drive = new TestDrive(disk);
        using BackupSession target = BackupSession.Begin(drive.Writer, Name);
        var findings = new WalkFindings(new("", "", (text, _) => text));
        var run = new BackupRun(Baseline.Of(drive.Store), target, new(), findings, new())
        {
            IsWatched = restored is null,
            Restored = restored,
        };
        run.Run([source], "", time: null);
    }

    private SortedSet<T> AfterEachPowerCut<T>(PathSource source, int? restored, Func<TestDrive, T> look)
    {
        SortedSet<T> outcomes = [];
        var random = new Random(1);
        void CutPower(StoreEvent request)
        {
            if (request.Operation is not (StoreOperation.Create or StoreOperation.Delete)) { return; }

            using var drive = new TestDrive(_disk.CopyAsAfterPowerCut(random), readOnly: true);
            outcomes.Add(look(drive));
        }

        BackUp(new WatchedObjectStore(_disk) { Watcher = CutPower }, source, restored);
        return outcomes;
    }

    private void Rewrite(string text)
    {
        for (int file = 0; file < Files; file++) { File.WriteAllText(Path.Join(_source.Path, $"{file}"), text); }
    }
}
