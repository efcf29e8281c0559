using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Parity;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Simulation;

/// <summary>
/// One life of a store in which everything happens at once, on real threads. The seed fixes what each thread chooses, but not how they
/// interleave, so a failure may take several runs to come back. Two seeds in three have parity.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "A run closes its drive. After a deadlock, closing it would hang too.")]
internal sealed class BusyStore(int seed)
{
    private const int WriterSteps = 120, Backups = 12, Erasures = 4, FilesOfWriter = 3;
    private const string Source = "/source", Secrets = "/secrets";

    // It only ends a run that hangs, so it allows for a machine that is overloaded.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(60);
    private static readonly string[] WriterFolders = ["/a", "/b", "/c"];

    private readonly MemoryObjectStore _disk = TestDrive.NewStore(settings: seed % 3 == 1 ? null : new(Parity: true));
    private readonly Timeline _model = new();
    private readonly List<byte[]> _erased = [];

    // A version enters once the call that made it has returned, and leaves before the call that forgets it.
    private readonly ConcurrentDictionary<int, Window> _versions = new();
    private TestDrive _drive = null!;
    private int _writerSteps;

    /// <summary>Sees each request to the disk, which it is given, so that a test can plant a fault.</summary>
    public Action<StoreEvent, MemoryObjectStore>? Plant { get; init; }

    /// <summary>How often each thing happened, so that a test can tell that it did.</summary>
    public ConcurrentDictionary<string, int> Counts { get; init; } = new();

    // Without compression, a search of the disk also finds names.
    private StoreOptions Options => new() { PackBytes = 96 << 10, MinPackBytes = 16 << 10, PacksInStripe = 5, Compress = seed % 2 == 1 };

    public void Run()
    {
        RunAlone("opening", Open);

        var crew = new Crew(seed, Patience);
        foreach (string folder in WriterFolders)
        {
            var files = new Dictionary<string, byte[]>();
            crew.Add($"writer of {folder}", WriterSteps, (worker, _) => ChangeFile(worker, folder, files));
        }
        crew.Add("backup", Backups, (worker, _) => BackUp(worker));
        crew.Add("eraser", Erasures, (worker, number) => WriteAndErase(worker, $"{Secrets}/hush-hush-{number}"));
        crew.AddMeanwhile("committer", Commit);
        crew.AddMeanwhile("forgetter", Forget);
        crew.AddMeanwhile("arranger", Arrange);
        crew.AddMeanwhile("coverer", Cover);
        crew.AddMeanwhile("first reader", ReadVersion);
        crew.AddMeanwhile("second reader", ReadVersion);
        crew.Run();

        RunAlone("closing and judging", Judge);
    }

    private static Dictionary<string, byte[]> ReadFiles(TestDrive drive, string top, string folder)
    {
        var files = new Dictionary<string, byte[]>();
        foreach (string path in drive.List(top + folder).Select(name => $"{folder}/{name}"))
        {
            if (!drive.Stat(top + path).Node.IsFolder)
            {
                files.Add(path, drive.Read(top + path));
                continue;
            }
            foreach ((string inner, byte[] content) in ReadFiles(drive, top, path)) { files.Add(inner, content); }
        }
        return files;
    }

    private void RunAlone(string name, Action action)
    {
        var crew = new Crew(seed, Patience);
        crew.Add(name, steps: 1, (_, _) => action());
        crew.Run();
    }

    private void Count(string what) => Counts.AddOrUpdate(what, 1, (_, count) => count + 1);

    private void Open()
    {
        _drive = new TestDrive(new WatchedObjectStore(_disk) { Watcher = Watch }, Options);
        foreach (string folder in WriterFolders.Append(Secrets)) { _drive.MakeFolder($"staging{folder}"); }
    }

    /// <summary>A disk that sometimes takes a moment opens the gaps that a race needs.</summary>
    private void Watch(StoreEvent happened)
    {
        Plant?.Invoke(happened, _disk);
        if (Random.Shared.Next(40) == 0) { Thread.Sleep(1); }
    }

    /// <summary>All threads draw on a few contents that slowly give way to others, so that reuse meets reclaiming.</summary>
    private byte[] SomeContent(Random random)
    {
        var source = new Random((seed * 1000) + (Volatile.Read(ref _writerSteps) / 20) + random.Next(24));
        byte[] content = source.Bytes(source.Next(2000, 90_000));
        return random.Next(4) == 0 ? random.Edited(content, edits: 3, maxBytes: 50) : content;
    }

    private void ChangeFile(Worker worker, string folder, Dictionary<string, byte[]> files)
    {
        Interlocked.Increment(ref _writerSteps);
        string path = $"{folder}/{worker.Random.Next(FilesOfWriter)}";
        string other = $"{folder}/{worker.Random.Next(FilesOfWriter)}";
        if (files.TryGetValue(path, out byte[]? content))
        {
            worker.Begin($"read {path}");
            Assert.True(_drive.Read($"staging{path}").AsSpan().SequenceEqual(content), $"Staging has the wrong bytes at {path}.");
        }
        switch (worker.Random.Next(8))
        {
            case 0 when content is not null:
                worker.Begin($"rm {path}");
                _model.Change(path, null, isOpen: false, () => _drive.Remove($"staging{path}"));
                files.Remove(path);
                break;
            case 1 when content is not null && other != path:
                worker.Begin($"mv {path} {other}");
                _model.Change(path, null, isOpen: false, () =>
                    _model.Change(other, content, isOpen: false, () => _drive.Rename($"staging{path}", $"staging{other}")));
                files.Remove(path);
                files[other] = content;
                break;
            case 2 when content is not null:
                files[path] = Write(worker, path, content, worker.Random.Next(content.Length), SomeContent(worker.Random));
                break;
            default:
                files[path] = Write(worker, path, [], offset: 0, SomeContent(worker.Random));
                break;
        }
        worker.Begin("resting");
        Thread.Sleep(worker.Random.Next(8));
    }

    /// <summary>Writes in two calls to a file that holds <paramref name="before"/> once open. Returns what it then holds.</summary>
    private byte[] Write(Worker worker, string path, byte[] before, int offset, byte[] bytes)
    {
        worker.Begin($"write {bytes.Length} bytes at {offset} of {path}");
        var file = new ModelFile { Content = before };
        OpenFile handle = null!;
        _model.Change(path, before, isOpen: true, () => handle = _drive.Open($"staging{path}", truncate: before.Length == 0));
        foreach (byte[] half in bytes.Chunk((bytes.Length + 1) / 2))
        {
            file.Write(offset, half);
            _model.Change(path, file.Content, isOpen: true, () => TestDrive.Write(handle, offset, half));
            offset += half.Length;
        }
        _model.Change(path, file.Content, isOpen: false, handle.Close);
        return file.Content;
    }

    private void BackUp(Worker worker)
    {
        // Long enough for the others to reclaim and to erase, which they cannot beside a backup.
        worker.Begin("resting");
        Thread.Sleep(worker.Random.Next(120));
        worker.Begin("backup");
        byte[] name = TestDrive.NameOf(Source);
        byte[] content = SomeContent(worker.Random);
        using BackupSession target = BackupSession.Begin(_drive.Writer, name);
        Node? replaced = _drive.Store.TreeOf(_drive.Store.State.Draft.Root).Find([name]);
        if (replaced is not null) { target.Expect(replaced.Content); }
        target.Write(0, content);
        long id = target.ReserveIds(1);
        var file = new Node { Name = name, Id = id, Type = NodeType.File, LinkCount = 1, Content = target.EndFile(content.Length) };
        Thread.Sleep(worker.Random.Next(20));
        if (worker.Random.Next(5) == 0)
        {
            Count("abandoned backups");
            return;
        }

        var tree = new BackedUpTree(new Scion(file, new Dictionary<long, Node>(), FirstFreshId: id), "here", replaced?.Id ?? 0);
        long start = _model.Now();
        BackupOutcome outcome = null!;
        _model.Change(Source, content, isOpen: false, () => outcome = target.Finish([tree], "", null));
        NoteVersion(outcome.SavedAs, new(start, _model.Now()));
        NoteVersion(outcome.Number, new(start, _model.Now(), HoldsBackOpenFiles: true));
        Count("backups");
    }

    private void WriteAndErase(Worker worker, string path)
    {
        byte[] secret = Write(worker, path, [], offset: 0, worker.Random.Bytes(20_000));
        byte[][] traces = [TestDrive.NameOf(path), .. secret.Chunk(2000).Select(piece => piece[..32])];
        MakeVersion(worker);
        Assert.NotEmpty(ObjectsHolding(traces));
        Thread.Sleep(worker.Random.Next(300));

        worker.Begin($"erase {path}");
        bool isRemoved = false;
        byte[][] names = [.. path.Split('/').Skip(1).Select(TestDrive.NameOf)];
        while (!isRemoved)
        {
            try { Assert.Empty(Eraser.For(_drive.Writer).Erase([names], new(), () => isRemoved = true).Unseen); }
            catch (StoreException error) when (error.Message.StartsWith("A backup is running", StringComparison.Ordinal))
            {
                Thread.Sleep(1);
            }
            catch (StoreException error) when (error.Message.Contains("A program is using them", StringComparison.Ordinal))
            {
                // A backup has begun meanwhile. The promise is then that a purge finishes the job.
                Count("erasures that needed a purge");
                worker.Begin($"purge until {path} is gone");
                while (ObjectsHolding(traces).Length > 0 && Forgetter.For(_drive.Writer).Forget([], purge: true).Leftover != Leftover.None)
                {
                    Thread.Sleep(1);
                }
            }
        }
        _model.Erase(path);
        string[] holders = ObjectsHolding(traces);
        Assert.True(holders.Length == 0, $"What was erased remains in {string.Join(", ", holders)}.");
        _erased.AddRange(traces);
        Count("erasures");
    }

    private string[] ObjectsHolding(IEnumerable<byte[]> traces)
    {
        MemoryObjectStore disk = _disk.Copy();
        return [.. disk.Names.Where(name => name != "reserve" && traces.Any(trace => disk[name].AsSpan().IndexOf(trace) >= 0))];
    }

    private void Commit(Worker worker)
    {
        if (worker.Random.Next(3) > 0)
        {
            MakeVersion(worker);
            return;
        }
        worker.Begin("fsync");
        _drive.Drive.Sync();
    }

    private void MakeVersion(Worker worker)
    {
        worker.Begin("commit");
        long start = _model.Now();
        int? number = _drive.Commit();
        NoteVersion(number, new(start, _model.Now()));
    }

    private void NoteVersion(int? number, Window window)
    {
        if (number is null) { return; }
        Assert.True(_versions.TryAdd(number.Value, window), $"Two versions have the number {number}.");
        Count("versions");
    }

    private void Forget(Worker worker)
    {
        // Every tenth stays to be judged at the end.
        int[] numbers = [.. _versions.Keys.Where(number => number % 10 != 0 && worker.Random.Next(3) > 0)];
        if (numbers.Length == 0) { return; }
        bool purge = worker.Random.Next(2) == 0;
        worker.Begin($"forget {string.Join(' ', numbers)}, purge: {purge}");
        foreach (int number in numbers) { _versions.Remove(number, out _); }
        if (Forgetter.For(_drive.Writer).Forget(numbers, purge).BytesFreed > 0) { Count("forgettings that freed bytes"); }
    }

    private void Arrange(Worker worker)
    {
        ArrangeMode mode = worker.Random.Pick([ArrangeMode.Lazy, ArrangeMode.Full]);
        worker.Begin($"arrange: {mode}");
        Repairer.For(_drive.Writer).Tend();
        if (_drive.Arrange(mode).BytesRewritten > 0) { Count("arrangings that moved bytes"); }
    }

    private void Cover(Worker worker)
    {
        worker.Begin("cover");
        Assert.True(_drive.Writer.Parity.Cover(ParityKeeper.BacklogStepBytes), "Something is left without parity.");
    }

    private void ReadVersion(Worker worker)
    {
        KeyValuePair<int, Window>[] versions = _versions.ToArray();
        if (versions.Length == 0) { return; }
        (int number, Window window) = worker.Random.Pick(versions);
        string top = $"versions/{number}";
        string folder = worker.Random.Pick(WriterFolders);
        worker.Begin($"read {top}{folder}");
        try
        {
            _model.Check(top, folder, ReadFiles(_drive, top, folder), window);
            Count("reads of versions");
        }
        catch (Exception error) when (error is FileOperationException or StoreException && !_versions.ContainsKey(number))
        {
            Count("reads of a version that went");
        }
    }

    private void Judge()
    {
        _drive.Drive.Sync();
        Assert.True(_drive.Writer.Parity.Cover(), "Something is left without parity.");
        _drive.Dispose();
        JudgeContents(_disk.Copy());
        Assert.Empty(ObjectsHolding(_erased));
        VerifyResult verified = new Verifier(TestDrive.OpenStore(_disk, Options), quick: false).Run();
        Assert.Empty(verified.Problems);
        Assert.Empty(verified.Files);
        if (!verified.State.HasParity) { return; }

        PlainParity.AssertCoversAll(_disk, verified.State);
        MemoryObjectStore harmed = _disk.Copy();
        Harm.ToTwo(harmed, verified.State, new Random(seed));
        JudgeContents(harmed);
        Count("lives with parity");
    }

    private void JudgeContents(MemoryObjectStore disk)
    {
        using var reopened = new TestDrive(disk, readOnly: true);
        Assert.Equal(_versions.Keys.Order(), reopened.Store.State.Versions.Keys);
        foreach ((int number, Window window) in _versions)
        {
            _model.Check($"Version {number}", "/", ReadFiles(reopened, $"versions/{number}", ""), window);
            Count("versions judged");
        }
        _model.Check("Staging", "/", ReadFiles(reopened, "staging", ""), new(_model.Now(), _model.Now()));
    }
}
