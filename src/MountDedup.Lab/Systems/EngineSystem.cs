using System.IO.Hashing;
using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Operations.Setup;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;
using MountDedup.Lab.Inputs;
using MountDedup.Storage.Folders;

namespace MountDedup.Lab.Systems;

/// <summary>
/// The product's own engine on a store in a scratch folder, with compression off and a day between versions. Its files lie in one folder.
/// </summary>
internal sealed class EngineSystem : IBackupSystem
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("mountdedup-lab-");
    private readonly Dictionary<int, (int Number, string[] Names)> _versions = [];
    private readonly CountedStore _objects;
    private readonly StoreOptions _options;
    private readonly StoreWriter _writer;
    private readonly bool _asPublished;
    private readonly int _containerBytes;
    private Dictionary<string, SourceFile> _staged = [];
    private int _stored, _seeks;

    public EngineSystem(Cutter cutter, int containerBytes, bool asPublished)
    {
        (_asPublished, _containerBytes) = (asPublished, Math.Max(1, containerBytes));
        _objects = new(new FolderObjectStore(_folder.CreateSubdirectory("store").FullName));
        _options = new() { Compress = false, Clock = new DailyClock(this) };
        if (asPublished) { _options = _options with { Delta = false, ReuseWindow = TimeSpan.Zero }; }
        StoreCreator.Create(_objects, _options, ThisUser.Id, ThisUser.Group, cutter.Config);
        _writer = StoreWriter.Open(Engine.Reading.Files.Store.Open(_objects, _options), "the lab");
    }

    public long StoredBytes => DataPacks.Sum(pack => pack.ContentBytes);

    public long IndexBytes => _writer.IndexMemoryBytes;

    public IReadOnlyDictionary<string, double> Counters => new Dictionary<string, double> { [IBackupSystem.RestoreSeeks] = _seeks };

    private IEnumerable<ListedObject> DataPacks => _writer.Store.State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack);

    public StoreCost Store(Backup backup)
    {
        _objects.StartCounting(name => name.StartsWith("index/", StringComparison.Ordinal));
        Dictionary<string, SourceFile> files = backup.Files.ToDictionary(NameOf);
        foreach (SourceFile file in backup.Files.Where(file => _staged.GetValueOrDefault(NameOf(file)) != file)) { Write(file); }
        foreach (string gone in _staged.Keys.Except(files.Keys))
        {
            _writer.Staging.Names.Remove(Node.RootId, Encoding.ASCII.GetBytes(gone), false);
        }
        // An unchanged backup is a version too.
        _writer.Staging.NoteUnversioned(Unversioned.Changes);
        int number = _writer.Checkpoints.Commit(new(VersionKind.Commit))!.Number;
        (_versions[_stored++], _staged) = ((number, [.. backup.Files.Select(NameOf)]), files);
        long rewritten = _writer.Arranger.Run(_asPublished ? ArrangeMode.Full : ArrangeMode.Lazy).BytesRewritten;
        return new(_objects.Reads, _objects.Creations, rewritten);
    }

    public RestoreCost Restore(int version, Action<ReadOnlySpan<byte>> output)
    {
        (Store reader, string target) = (Engine.Reading.Files.Store.Open(_objects, _options), Path.Join(_folder.FullName, "restored"));
        _objects.StartCounting(DataPacks.Select(pack => pack.Name).ToHashSet().Contains);
        RestoreResult result = Restorer.Run(reader, reader.State.Versions[_versions[version].Number], [], target, overwrite: false);
        if (result.Problems is [var problem, ..]) { throw new LabException($"The engine's restore failed: {problem.Reason}"); }
        byte[] buffer = new byte[1 << 20];
        foreach (string name in _versions[version].Names)
        {
            using FileStream file = File.OpenRead(Path.Join(target, name));
            for (int count; (count = file.Read(buffer)) > 0;) { output(buffer.AsSpan(0, count)); }
        }
        Directory.Delete(target, recursive: true);
        long[] runs = _objects.RunBytes;
        _seeks = runs.Length;
        return new(runs.Sum(bytes => (bytes + _containerBytes - 1) / _containerBytes), runs.Sum());
    }

    public long ForgetOldest()
    {
        _versions.Remove(_versions.Keys.Min(), out (int Number, string[] Names) oldest);
        return Forgetter.For(_writer).Forget([oldest.Number], purge: false).BytesRewritten;
    }

    public void Dispose()
    {
        _writer.Dispose();
        _folder.Delete(recursive: true);
    }

    private static string NameOf(SourceFile file) => $"{XxHash128.HashToUInt128(Encoding.UTF8.GetBytes(file.Path)):x32}";

    private void Write(SourceFile source)
    {
        (StagingTree names, byte[] name) = (_writer.Staging.Names, Encoding.ASCII.GetBytes(NameOf(source)));
        NodeStatus node = names.Lookup(Node.RootId, name) ?? names.Create(Node.RootId, name, NodeType.File, (blank, folder) =>
            blank with { Mode = 0b110_000_000, Owner = folder.Owner, Group = folder.Group });
        StagingFile file = _writer.Staging.Open(node.Node.Id, forWriting: true);
        file.Resize(file.Replacements, 0);
        source.CopyTo(bytes => file.Write(file.Replacements, file.Size, bytes));
        file.Close(wasForWriting: true);
        names.Forget(node.Node.Id, 1);
    }

    private sealed class DailyClock(EngineSystem system) : TimeProvider
    {
        public override DateTimeOffset GetUtcNow() => DateTimeOffset.UnixEpoch.AddYears(50).AddDays(system._stored);
    }
}
