using System.Buffers.Binary;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage;
using MountDedup.Storage.Folders;

namespace MountDedup.Scale;

/// <summary>
/// A real folder in which some packs, and their parity, are sparse files. A ledger for each epoch has the first address of each, at the
/// place of its serial number.
/// </summary>
internal sealed class HollowStore(string folder, string ledgers) : IObjectStore
{
    private const long Real = 0, Parity = -1;

    private readonly FolderObjectStore _folder = new(folder);

    public string Location => _folder.Location;

    private RecordFrame Frame => field ??= Store.LoadConfig(_folder).NewFrame();

    public void Prepare()
    {
        Directory.CreateDirectory(ledgers);
        _folder.Prepare();
    }

    /// <summary>The objects are of one epoch.</summary>
    public void CreateHollow(IReadOnlyList<ListedObject> objects)
    {
        using SafeFileHandle ledger = File.OpenHandle(LedgerOf(objects[0].Id), FileMode.OpenOrCreate, FileAccess.Write);
        foreach (string parent in objects.Select(listed => Path.GetDirectoryName(listed.Name)!).Distinct())
        {
            Directory.CreateDirectory(Path.Join(folder, parent));
        }
        byte[] entry = new byte[sizeof(long)];
        foreach (ListedObject listed in objects)
        {
            using SafeFileHandle file = File.OpenHandle(Path.Join(folder, listed.Name), FileMode.CreateNew, FileAccess.Write);
            RandomAccess.SetLength(file, listed.SizeBytes);
            BinaryPrimitives.WriteInt64LittleEndian(entry, listed.IsPack ? listed.Span.Start : Parity);
            RandomAccess.Write(ledger, entry, PlaceOf(listed.Id));
        }
    }

    public void Read(string name, long offsetBytes, Span<byte> destination)
    {
        _folder.Read(name, offsetBytes, destination);
        if (!name.StartsWith("packs/", StringComparison.Ordinal) && !name.StartsWith("parity/", StringComparison.Ordinal)) { return; }
        if (!ObjectId.TryParseName(name, out ObjectId id) || !File.Exists(LedgerOf(id))) { return; }
        using SafeFileHandle ledger = File.OpenHandle(LedgerOf(id));
        Span<byte> entry = stackalloc byte[sizeof(long)];
        RandomAccess.Read(ledger, entry, PlaceOf(id));
        long address = BinaryPrimitives.ReadInt64LittleEndian(entry);
        if (address == Parity) { throw new InvalidOperationException($"{name} covers only packs that never change, and yet was read."); }
        if (address != Real) { new HollowPack(id, address, Frame).Read(offsetBytes, destination); }
    }

    public long SizeOf(string name) => _folder.SizeOf(name);

    public void Create(string name, ReadOnlySpan<byte> content) => _folder.Create(name, content);

    public void Delete(string name) => _folder.Delete(name);

    public IReadOnlyList<string> List(string folder) => _folder.List(folder);

    public StoreSpace GetSpace() => _folder.GetSpace();

    public IDisposable LockForWriting(string holder) => _folder.LockForWriting(holder);

    private static long PlaceOf(ObjectId id) => (long)(uint)id.Value * sizeof(long);

    private string LedgerOf(ObjectId id) => Path.Join(ledgers, $"{id.Epoch}");
}
