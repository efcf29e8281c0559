using System.Text;
using MountDedup.Catalog;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Setup;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;
using MountDedup.FileSystem;
using MountDedup.Storage;

namespace MountDedup.Tests.Support;

/// <summary>The real filesystem and engine, driven by paths instead of by a kernel. Like a kernel, it forgets what it looks up.</summary>
internal sealed class TestDrive : IDisposable
{
    private static readonly Caller User = new(1000, 1000, Umask: 0b000_010_010);

    private readonly StoreWriter? _writer;

    public TestDrive(IObjectStore objects, StoreOptions? options = null, bool readOnly = false)
    {
        Store = OpenStore(objects, options ?? Options);
        _writer = readOnly ? null : StoreWriter.Open(Store, "a test");
        Drive = new Drive(Store, _writer, new PathCatalog(Store, folder: null), User);
    }

    public static StoreConfig Config { get; } =
        StoreConfig.CreateRandom() with { Id = new Guid(Seeded.Bytes(1, 16)), Secret = Seeded.Bytes(2, 32) };

    public static StoreOptions Options =>
        new() { Clock = new ManualClock(), Scheduler = InlineScheduler.Instance, PackBytes = 1 << 20, SkippedAddresses = 0 };

    public Store Store { get; }

    public StoreWriter Writer => _writer!;

    public Drive Drive { get; }

    public static StoreConfig EncryptedConfig { get; } = Config.Unlock(Seeded.Bytes(3, 32));

    public static MemoryObjectStore NewStore(StoreConfig? config = null, StoreSettings? settings = null) =>
        Create(new MemoryObjectStore(), config ?? Config, settings);

    public static T Create<T>(T objects, StoreConfig config, StoreSettings? settings = null)
        where T : IObjectStore
    {
        StoreCreator.Create(objects, Options, User.User, User.Group, config, settings, writeKeys: () =>
        {
            if (config.MasterKey is { } key)
            {
                new KeyFiles(objects).SetPassword(key, [.. "password"u8], new(MemoryKiB: 8, Passes: 1, Lanes: 1));
            }
        });
        return objects;
    }

    public static Store OpenStore(IObjectStore objects, StoreOptions options) => Store.Open(
        objects, options, Store.LoadConfig(objects) is { IsEncrypted: true } locked ? locked.Unlock(EncryptedConfig.MasterKey!) : null);

    public static byte[] NameOf(string path) => Encoding.UTF8.GetBytes(path[(path.LastIndexOf('/') + 1)..]);

    /// <summary>Runs an action on the node at a path from the drive's root.</summary>
    public T At<T>(string path, Func<NodeId, T> action)
    {
        var held = new List<NodeId> { NodeId.Root };
        try
        {
            foreach (string name in path.Split('/', StringSplitOptions.RemoveEmptyEntries))
            {
                held.Add((Drive.Lookup(held[^1], NameOf(name)) ?? throw new FileOperationException(FileError.NotFound)).Id);
            }
            return action(held[^1]);
        }
        finally
        {
            held.ForEach(id => Drive.Forget(id, 1));
        }
    }

    public void At(string path, Action<NodeId> action) => At(path, id =>
    {
        action(id);
        return true;
    });

    public Entry Stat(string path) => At(path, Drive.Get);

    public void MakeFolder(string path) =>
        At(Parent(path), folder => Drive.Forget(Drive.Create(folder, NameOf(path), new NewNode(NodeType.Folder, 0x1ff), User).Id, 1));

    /// <summary>Opens a file for writing, and creates it if need be.</summary>
    public OpenFile Open(string path, bool truncate = false) => At(Parent(path), folder =>
    {
        Entry? existing = Drive.Lookup(folder, NameOf(path));
        (Entry entry, OpenFile? created) = existing is { } found ? (found, null) : Drive.CreateAndOpen(folder, NameOf(path), 0x1b6, User);
        try { return created ?? Drive.Open(entry.Id, forWriting: true, truncate, User); }
        finally { Drive.Forget(entry.Id, 1); }
    });

    public static void Write(OpenFile file, long offset, ReadOnlySpan<byte> bytes) => file.Write(offset, bytes, User);

    public void Put(string path, byte[] content)
    {
        OpenFile file = Open(path, truncate: true);
        try { Write(file, 0, content); }
        finally { file.Close(); }
    }

    /// <summary>Writes over parts of a file, and over the same parts of a copy of it.</summary>
    public void Scribble(string path, byte[] copy, Random random, int writes)
    {
        OpenFile file = Open(path);
        for (int i = 0; i < writes; i++)
        {
            (int offset, byte[] bytes) = (random.Next(copy.Length - 20), random.Bytes(20));
            bytes.CopyTo(copy, offset);
            Write(file, offset, bytes);
        }
        file.Close();
    }

    public FileExtent[] ExtentsOf(string path) => [.. Stat(path).Node.Content.ExtentsAfter(0, Store.Pages)];

    /// <summary>The count of addresses in the store's data packs, which leaves out metadata and compression.</summary>
    public long DataBytes() => Store.State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack).Sum(pack => pack.ContentBytes);

    public void Put(string path, string text) => Put(path, Encoding.UTF8.GetBytes(text));

    public void Change(string path, AttributeChange change) => At(path, id => Drive.SetAttributes(id, change, User));

    public void Remove(string path) => At(Parent(path), folder => Drive.Remove(folder, NameOf(path), Stat(path).Node.IsFolder));

    public void Rename(string from, string to, RenameMode mode = RenameMode.Replace) =>
        At(Parent(from), source => At(Parent(to), target => Drive.Rename(source, NameOf(from), target, NameOf(to), mode)));

    public void Link(string existing, string added) =>
        At(existing, id => At(Parent(added), folder => Drive.Forget(Drive.Link(id, folder, NameOf(added)).Id, 1)));

    public byte[] Read(string path) => At(path, Read);

    public byte[] Read(NodeId id)
    {
        byte[] content = new byte[Drive.Get(id).Status.Size];
        OpenFile file = Drive.Open(id, forWriting: false, truncate: false, User);
        try { Assert.Equal(content.Length, file.Read(0, content)); }
        finally { file.Close(); }
        return content;
    }

    public string ReadText(string path) => Encoding.UTF8.GetString(Read(path));

    public string[] List(string path) => At<string[]>(path, folder =>
    {
        NamedEntry[] entries = [.. Drive.OpenFolder(folder).Read(0, _ => true).Skip(2)];
        foreach (NamedEntry entry in entries) { Drive.Forget(entry.Entry.Id, 1); }
        return [.. entries.Select(entry => Encoding.UTF8.GetString(entry.Name))];
    });

    public int? Commit(VersionKind kind = VersionKind.Commit) =>
        Writer.Checkpoints.Commit(new CommitRequest(kind, HoldBackOpenFiles: kind == VersionKind.Automatic))?.Number;

    public ArrangeResult Arrange(ArrangeMode mode) => Writer.Arranger.Run(mode);

    public void ReplaceVersion(VersionInfo version)
    {
        using (Writer.Locks.Enter(Exclude.Arranging)) { Writer.Checkpoints.ReplaceVersions([version]); }
    }

    public void Dispose() => _writer?.Dispose();

    private static string Parent(string path) => path[..Math.Max(0, path.LastIndexOf('/'))];
}
