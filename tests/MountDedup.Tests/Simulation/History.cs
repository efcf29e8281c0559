using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.FileSystem;
using MountDedup.Storage;

namespace MountDedup.Tests.Simulation;

/// <summary>
/// One seeded life of a store. Before and after every operation that changes the store, it opens what a power cut would
/// leave and compares that with a model. With odd seeds, operations of every kind also fail at random.
/// Every other pair of seeds has an encrypted store. Every fifth seed starts as a store of release 0.1.0, and every tenth
/// stays one.
/// </summary>
internal sealed partial class History : IDisposable
{
    private const int Steps = 50;

    private readonly int _seed;
    private readonly Random _random, _faults;
    private readonly bool _withFailures;
    private readonly ManualClock _clock = new();
    private readonly Func<IObjectStore, IObjectStore> _wrap;
    private readonly List<string> _log = [];
    private readonly List<byte[]> _contents = [];
    private readonly List<(OpenFile Handle, ModelFile File)> _open = [];

    // What a crash may leave: staging as last acknowledged or as offered since, and the versions, with any that was offered and without any
    // that was being forgotten.
    private readonly Dictionary<string, ModelTree> _possibleDrafts = [];
    private readonly HashSet<int> _possiblyForgotten = [];
    private readonly Dictionary<string, ModelTree> _everOffered = [];
    private readonly HashSet<string> _possibleNextVersions = [];

    private MemoryObjectStore _disk;
    private TestDrive _drive = null!;
    private ModelTree _model = new();
    private SortedDictionary<int, string> _versions = [];
    private SortedDictionary<int, string>? _versionsIfErased;
    private (string Before, string After)? _displacement;
    private int _lastNumber;
    private Crash? _crashToContinueFrom;
    private int _failuresLeft;

    /// <summary><paramref name="wrap"/> comes between the engine and the disk, so that a test can plant a fault there.</summary>
    public History(int seed, Func<IObjectStore, IObjectStore>? wrap = null)
    {
        (_random, _faults, _withFailures, _wrap) = (new Random(seed), new Random(~seed), seed % 2 == 1, wrap ?? (objects => objects));
        _seed = seed;
        _disk = TestDrive.NewStore(seed % 4 >= 2 ? TestDrive.EncryptedConfig : TestDrive.Config, seed % 5 == 0 ? null : new(Parity: true));
        _possibleDrafts[""] = new ModelTree();
    }

    /// <summary>Sees each request to the disk, which it is given, so that a test can plant a fault.</summary>
    public Action<StoreEvent, MemoryObjectStore>? Plant { get; init; }

    public int Crashes { get; private set; }

    public int Failures { get; private set; }

    public bool HasMadeDelta { get; private set; }

    public bool HasOptimized { get; private set; }

    public bool HasWideBlocks { get; private set; }

    public string Log => string.Join('\n', _log);

    private StoreOptions Options => Scaled(TestDrive.Options with
    {
        Clock = _clock,
        PackBytes = 96 << 10,
        MinPackBytes = 16 << 10,
        PacksInStripe = 4 + (_seed % 3),
        ReuseWindow = TimeSpan.FromHours(2),
    });

    public void Run()
    {
        Reopen(CutPower());
        for (int step = 0; step < Steps; step++)
        {
            _clock.Now += TimeSpan.FromMinutes(10);
            _failuresLeft = _withFailures && _random.Next(3) == 0 ? _random.Next(1, 4) : 0;
            if (WantsCover && _random.Next(3) == 0) { Tidy(); }
            else { TakeStep(); }
            MaybeCopyOrUnforget();
            HasMadeDelta |= _drive.Store.State.Versions.Values.Any(version => version.DeltaBytes > 0);
            HasOptimized |= _drive.Store.State.Versions.Values.Any(version => version.OptimizedBytes > 0);
            HasWideBlocks |= _drive.Store.State.Packs.Values.Any(pack => pack.IsTight && pack.ContentBytes > Block.NarrowBytes);
            while (_crashToContinueFrom is { } crashed) { Reopen(crashed); }
        }
        _failuresLeft = 0;
        if (HasParity) { DamageAndMend(); }
        Commit();
        Assert.Equal(_model.Describe(), ModelTree.Describe(_drive, "staging"));
        CutPower();
    }

    public void Dispose() => _drive?.Dispose();

    private void TakeStep()
    {
        string fresh = $"{_random.Pick(_model.Folders)}/{_random.Next(1000)}";
        string? file = _model.Files is [_, ..] files ? _random.Pick(files) : null;
        string folder = _random.Pick(_model.Folders);
        switch (_random.Next(42))
        {
            case < 5 when !_model.Has(fresh): Put(_random.Next(3) == 0 ? file ?? fresh : fresh, SomeContent()); break;
            case 5 when !_model.Has(fresh): Do($"mkdir {fresh}", () => _drive.MakeFolder(fresh), () => _model.Set(fresh, null)); break;
            case 6 or 7 when file is not null: Do($"rm {file}", () => _drive.Remove(file), () => _model.Remove(file)); break;
            case 8 when folder != "staging" && _model.IsEmpty(folder):
                Do($"rmdir {folder}", () => _drive.Remove(folder), () => _model.Remove(folder));
                break;
            case 8 when !_model.Has(fresh) && !fresh.StartsWith(folder + "/", StringComparison.Ordinal): Move(folder, fresh); break;
            case 9 when file is not null && !_model.Has(fresh):
                Move(file, _random.Next(2) == 0 ? fresh : _random.Pick(_model.Files));
                break;
            case 10 when file is not null && !_model.Has(fresh):
                Do($"ln {file} {fresh}", () => _drive.Link(file, fresh), () => _model.Set(fresh, _model[file]));
                break;
            case 11 when file is not null: Do($"open {file}", () => _open.Add((_drive.Open(file), _model[file])), () => { }); break;
            case 12 or 13 or 14 when _open.Count > 0: UseOpenFile(); break;
            case 15 when file is not null:
                int size = _random.Length(100_000);
                Do($"truncate {file} {size}", () => _drive.Change(file, new AttributeChange(Size: size)), () => _model[file].Resize(size));
                break;
            case 16 or 17 or 18: Sync(); break;
            case 19 or 20: Commit(); break;
            case 21: Do("arrange lazily", () => Arrange(ArrangeMode.Lazy), () => { }); break;
            case 22: Do("arrange fully", () => Arrange(ArrangeMode.Full), () => { }); break;
            case 24 or 25 when _versions.Count > 0: Forget(); break;
            case 26 when _versions.Count > 0: Revert(); break;
            case 33 when _random.Next(3) > 0: Import(); break;
            case 27 or 33: BackUp(); break;
            case 34 when !_drive.Store.State.Sources.IsEmpty: Retire(); break;
            case 28 when file is not null: Erase(_random.Next(3) == 0 && folder != "staging" ? folder : file); break;
            case 29 when !_model.Has(fresh): Optimize(fresh); break;
            case 32 when !_model.Has(fresh): Tighten(fresh); break;
            case 30 or 31 when file is not null: Put(file, _random.Edited(_model[file].Content, 10, 50)); break;
            case 23: Reopen(CutPower()); break;
            case >= 35 when _seed % 10 != 0: TakeParityStep(); break;
        }
    }

    /// <summary>Often something that was written before, so that reuse meets reclaiming.</summary>
    private byte[] SomeContent()
    {
        if (_contents.Count == 0 || _random.Next(2) == 0)
        {
            _contents.Add(_random.Bytes(_random.Next(40) == 0 ? 700_000 : _random.Length(120_000)));
        }
        return _random.Next(4) == 0 ? [.. _random.Pick(_contents), .. _contents[^1]] : _random.Pick(_contents.TakeLast(5).ToArray());
    }

    private void Put(string path, byte[] content)
    {
        OpenFile handle = null!;
        Do($"create {path}", () => handle = _drive.Open(path, truncate: true), () =>
            _model.Set(path, _model.Has(path) ? _model[path] : new ModelFile()));
        _model[path].Resize(0);
        if (content.Length > 0) { Write(handle, _model[path], 0, content); }
        Close(handle);
    }

    private void Write(OpenFile handle, ModelFile file, int offset, byte[] bytes) =>
        Do($"write {bytes.Length} at {offset}", () => TestDrive.Write(handle, offset, bytes), () => file.Write(offset, bytes));

    private void Close(OpenFile handle)
    {
        int failuresBefore = Failures;
        try { handle.Close(); }
        catch (IOException) when (Failures > failuresBefore) { /* The bytes are kept for the next checkpoint. */ }
    }

    private void Move(string from, string to) => Do($"mv {from} {to}", () => _drive.Rename(from, to), () =>
    {
        // Two names of one file both stay.
        if (!_model.Has(to) || _model[to] != _model[from]) { _model.Move(from, to); }
    });

    private void UseOpenFile()
    {
        int index = _random.Next(_open.Count);
        (OpenFile handle, ModelFile file) = _open[index];
        byte[] read = new byte[file.Content.Length];
        Do("read an open file", () => handle.Read(0, read), () =>
            Assert.True(read.AsSpan().SequenceEqual(file.Content), "An open file has the wrong bytes."));
        (OpenFile source, ModelFile sourceFile) = _random.Pick(_open);
        (int offset, int sourceOffset, long copied) =
            (_random.Length(150_000) - 1, _random.Next(2) * _random.Next(sourceFile.Content.Length), 0);
        switch (_random.Next(5))
        {
            case 0:
                _open.RemoveAt(index);
                Close(handle);
                break;
            case 1 when sourceFile != file:
                Do(
                    $"copy from {sourceOffset} to {offset}",
                    () => copied = handle.CopyFrom(source, sourceOffset, offset, 1 << 20, default) ?? 0,
                    () => { if (copied > 0) { file.Write(offset, sourceFile.Content.AsSpan(sourceOffset, (int)copied)); } });
                break;
            case 2:
                for (int i = 0; i < 40; i++) { Write(handle, file, 3000 * i, _random.Bytes(10)); }
                break;
            default: Write(handle, file, offset, SomeContent()); break;
        }
    }

    private void Arrange(ArrangeMode mode)
    {
        Repairer.For(_drive.Writer).Tend();
        _drive.Arrange(mode);
    }

    private void Sync() => Do("fsync", _drive.Drive.Sync, AcknowledgeDraft, isCheckpoint: true);

    private void Commit()
    {
        int? number = null;
        _possibleNextVersions.Add(_model.Describe());
        Do("commit", () => number = _drive.Commit(), AcknowledgeDraft, isCheckpoint: true);
        if (number is not null) { _versions[++_lastNumber] = _model.Describe(); }
        _possibleNextVersions.Clear();
        Assert.Equal(LatestVersion, _model.Describe());
        Assert.Equal(_lastNumber, _drive.Store.State.LastNumber);
    }

    private void Forget()
    {
        _possiblyForgotten.UnionWith(_versions.Keys.Where(number => _random.Next(2) == 0 && !_drive.Store.State.Versions[number].IsPinned));
        bool purge = _random.Next(2) == 0;
        void ForgetWhatIsLeft() =>
            Forgetter.For(_drive.Writer).Forget([.. _possiblyForgotten.Where(_drive.Store.State.Versions.ContainsKey)], purge);
        Do($"forget {string.Join(' ', _possiblyForgotten)}", ForgetWhatIsLeft, () => { }, isCheckpoint: true);
        foreach (int number in _possiblyForgotten) { _versions.Remove(number); }
        _possiblyForgotten.Clear();
    }

    private void Revert()
    {
        CloseAllAndCommit();
        int number = _random.Pick([.. _versions.Keys]);
        ModelTree next = _everOffered[_versions[number]].Copy();
        Offer(next);
        // A second try would first make a version of the first one's result, which the model cannot foresee.
        _failuresLeft = 0;
        Do($"revert {number}", () => Reverter.Run(_drive.Writer, number, []), () => _model = next, isCheckpoint: true);
        AcknowledgeDraft();
    }

    /// <summary>First a file comes, goes, and comes back too late for the neighbour filter, so that there is a duplicate to find.</summary>
    private void Optimize(string path)
    {
        byte[] content = _random.Bytes(30_000);
        Put(path, content);
        Commit();
        Do($"rm {path}", () => _drive.Remove(path), () => _model.Remove(path));
        Commit();
        _clock.Now += TimeSpan.FromHours(3);
        Put(path, content);
        Do("optimize", () => Optimizer.For(_drive.Writer).Run(new()), () => { }, isCheckpoint: true);
    }

    /// <summary>First it adds text, since noise is left as it is.</summary>
    private void Tighten(string path)
    {
        _contents.Add(_random.Text(_random.Next(3) == 0 ? 700_000 : 100_000));
        Put(path, _contents[^1]);
        Commit();
        Do("tighten", () => Tightener.For(_drive.Writer).Run(limit: null, new()), () => { });
    }

    private void Erase(string path)
    {
        CloseAllAndCommit();
        ModelTree Without(ModelTree tree)
        {
            ModelTree rest = tree.Copy();
            rest.RemoveAll(path);
            return _everOffered[rest.Describe()] = rest;
        }
        _versionsIfErased = new(_versions.ToDictionary(each => each.Key, each => Without(_everOffered[each.Value]).Describe()));
        Offer(Without(_model));
        byte[][] names = [.. path.Split('/').Skip(1).Select(TestDrive.NameOf)];
        Do($"erase {path}", () => Eraser.For(_drive.Writer).Erase([names], new()), () => _model = Without(_model), isCheckpoint: true);
        (_versions, _versionsIfErased) = (_versionsIfErased, null);
        Sync();
    }

    /// <summary>Backs up one file, over whatever has its name, with a pass of the arranger in the middle.</summary>
    private void BackUp()
    {
        CloseAllAndCommit();
        bool displaces = MaybeChangeTheSourceInStaging();
        (byte[] content, ModelTree next) = (SomeContent(), _model.Copy());
        next.Set("staging/backup", new ModelFile { Content = content });
        if (displaces) { _displacement = (_model.Describe(), next.Describe()); }
        Offer(next);
        _possibleNextVersions.Add(next.Describe());
        _failuresLeft = 0;
        _log.Add("backup");
        using BackupSession target = BackupSession.Begin(_drive.Writer, [.. "backup"u8]);
        long id = target.ReserveIds(1), replacedId = _model.Has("staging/backup") ? _drive.Stat("staging/backup").Node.Id : 0;
        target.Write(0, content);
        var file = new Node
        {
            Name = [.. "backup"u8],
            Id = id,
            Type = NodeType.File,
            LinkCount = 1,
            Content = target.EndFile(content.Length)
        };
        _drive.Writer.Checkpoints.Checkpoint(evenIfUnchanged: true);
        _drive.Arrange(ArrangeMode.Full);
        target.Finish([new(new Scion(file, new Dictionary<long, Node>(), FirstFreshId: id), "here", replacedId)], "", null);
        if (displaces) { _versions[++_lastNumber] = _model.Describe(); }
        _versions[++_lastNumber] = (_model = next).Describe();
        EndReplacement();
    }

    private void Retire()
    {
        CloseAllAndCommit();
        bool displaces = MaybeChangeTheSourceInStaging();
        ModelTree next = _model.Copy();
        next.RemoveAll("staging/backup");
        if (displaces) { _displacement = (_model.Describe(), next.Describe()); }
        Offer(next);
        _failuresLeft = 0;
        Do("retire", () => Retirement.Run(_drive.Writer, [.. "backup"u8]), () => { }, isCheckpoint: true);
        if (displaces) { _versions[++_lastNumber] = _model.Describe(); }
        _model = next;
        EndReplacement();
    }

    /// <summary>Says whether it has written what no version holds, where a backup or a retirement is about to replace it.</summary>
    private bool MaybeChangeTheSourceInStaging()
    {
        if (_random.Next(2) == 0) { return false; }
        if (_model.Has("staging/backup")) { Do("rm", () => _drive.Remove("staging/backup"), () => _model.Remove("staging/backup")); }
        Put("staging/backup", _random.Bytes(20_000));
        Sync();
        _possibleNextVersions.Add(_model.Describe());
        return true;
    }

    private void EndReplacement()
    {
        _displacement = null;
        _possibleNextVersions.Clear();
        AcknowledgeDraft();
        Assert.Equal(_lastNumber, _drive.Store.State.LastNumber);
    }

    private void CloseAllAndCommit()
    {
        _open.ForEach(each => Close(each.Handle));
        _open.Clear();
        Commit();
    }

    private void AcknowledgeDraft()
    {
        _possibleDrafts.Clear();
        OfferDraft();
    }

    private void OfferDraft() => Offer(_model);

    private void Offer(ModelTree tree) => _possibleDrafts[tree.Describe()] = _everOffered[tree.Describe()] = tree.Copy();

    /// <summary>Repeats an action until the store lets it through, as a patient user would, and then brings the model along.</summary>
    private void Do(string name, Action action, Action onModel, bool isCheckpoint = false)
    {
        _log.Add(name);
        // After a failure, any call may try the store again with a checkpoint.
        if (isCheckpoint || Failures > 0 || _failuresLeft > 0) { OfferDraft(); }
        while (true)
        {
            int failuresBefore = Failures;
            try
            {
                action();
                break;
            }
            catch (IOException) when (Failures > failuresBefore)
            {
                _log.Add("  failed");
                // A map and a pack that both fail to read are tried again only after a minute.
                _clock.Now += TimeSpan.FromMinutes(1);
            }
        }
        onModel();
    }

    private void Watch(StoreEvent happened)
    {
        Plant?.Invoke(happened, _disk);
        if (happened.Operation is StoreOperation.Create or StoreOperation.Delete)
        {
            Crash crash = CutPower(happened);
            Crashes++;
            if (_crashToContinueFrom is null && _faults.Next(150) == 0) { _crashToContinueFrom = crash; }
        }
        if (_failuresLeft == 0 || _faults.Next(8) != 0) { return; }
        (_failuresLeft, Failures) = (_failuresLeft - 1, Failures + 1);
        _log.Add($"  fails: {happened}");
        bool isFull = _faults.Next(2) == 0 && happened is { Operation: StoreOperation.Create, IsAfter: false };

        // On a full disk, freeing room comes before parity.
        if (isFull && happened.Name.Split('/')[0] is "parity" or "heads" or "spare") { _coverage = Coverage.None; }
        throw WatchedObjectStore.Failure(isFull ? StorageFault.Full : StorageFault.Failed);
    }

    /// <summary>Checks what a power cut would leave now. The real store goes on.</summary>
    private Crash CutPower(StoreEvent? at = null)
    {
        MemoryObjectStore crashed = _disk.CopyAsAfterPowerCut(_faults);
        using var reader = new TestDrive(crashed, Options, readOnly: true);
        string staging = ModelTree.Describe(reader, "staging");
        Assert.True(_possibleDrafts.ContainsKey(staging), $"After a crash at {at}, staging holds:\n{staging}");
        var versions = new SortedDictionary<int, string>(
            reader.Store.State.Versions.Keys.ToDictionary(number => number, number => ModelTree.Describe(reader, $"versions/{number}")));
        // Forgetting happens whole or not at all.
        bool forgot = !_possiblyForgotten.Overlaps(versions.Keys);
        // So does erasing, as far as the versions go.
        SortedDictionary<int, string> known = _versionsIfErased?.SequenceEqual(versions) == true ? _versionsIfErased : _versions;
        Assert.Equal(known.Where(each => !forgot || !_possiblyForgotten.Contains(each.Key)),
            versions.Where(each => each.Key <= _lastNumber));
        Assert.All(versions.Where(each => each.Key > _lastNumber), offered => Assert.Contains(offered.Value, _possibleNextVersions));
        // Staging loses what no version holds only together with the version that takes it in.
        if (_displacement is { } displacement && staging == displacement.After)
        {
            Assert.Contains(displacement.Before, versions.Values);
        }

        ModelTree expected = _possibleDrafts[staging];
        TreeRoot root = reader.Store.State.Draft.Root;
        Assert.Equal((expected.Files.Length, expected.Files.Sum(path => (long)expected[path].Content.Length)), (root.Files, root.Bytes));
        string[] problems = _isDamaged ? [] : [.. new Verifier(reader.Store, quick: true).Run().Problems];
        Assert.True(problems.Length == 0, $"After a crash at {at}, verify finds: {string.Join(' ', problems)}");
        _coverage = _coverage.Within(versions);
        var crash = new Crash(crashed, expected, versions, reader.Store.State.LastNumber, _coverage, _isDamaged);
        LoseTwoObjects(crash, reader.Store.State, at);
        return crash;
    }

    private void Reopen(Crash crash)
    {
        _log.Add("power cut");
        (_disk, _model, _crashToContinueFrom, _failuresLeft) = (crash.Disk, crash.Staging.Copy(), null, 0);
        (_versions, _lastNumber) = (crash.Versions, crash.LastNumber);
        _coverage = crash.Coverage;
        _isDamaged = crash.IsDamaged;
        _open.Clear();
        AcknowledgeDraft();
        _drive = new TestDrive(_wrap(new WatchedObjectStore(_disk) { Watcher = Watch }), Options);
        _mayHaveBacklog = _drive.Store.State.Uncovered.Any();
        if (_isDamaged) { Mend(); }
    }

    private sealed record Crash(
        MemoryObjectStore Disk, ModelTree Staging, SortedDictionary<int, string> Versions, int LastNumber, Coverage Coverage,
        bool IsDamaged);
}
