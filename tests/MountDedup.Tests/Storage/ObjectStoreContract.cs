using MountDedup.Storage;
using MountDedup.Storage.Folders;

namespace MountDedup.Tests.Storage;

/// <summary>What every object store must do, the tests' own included.</summary>
public abstract class ObjectStoreContract : IDisposable
{
    private readonly IDisposable _held;

    private protected ObjectStoreContract(IObjectStore objects) => (Objects, _held) = (objects, objects.LockForWriting("the first writer"));

    private protected IObjectStore Objects { get; }

    public virtual void Dispose()
    {
        _held.Dispose();
        GC.SuppressFinalize(this);
    }

    [Fact]
    public void Any_range_of_an_object_reads_back()
    {
        byte[] content = Seeded.Bytes(1, 100_000), part = new byte[5000];
        Objects.Create("packs/0a/one", content);
        Objects.Read("packs/0a/one", 95_000, part);
        Assert.Equal(content[95_000..], part);
        Assert.Equal(100_000, Objects.SizeOf("packs/0a/one"));
    }

    [Fact]
    public void An_object_is_never_replaced()
    {
        Objects.Create("heads/1", [1]);
        Assert.Equal(StorageFault.AlreadyExists, FaultOf(() => Objects.Create("heads/1", [2, 2])));
        Assert.Equal(1, Objects.SizeOf("heads/1"));
    }

    [Fact]
    public void Missing_and_short_objects_fail_by_name()
    {
        Objects.Create("maps/short", [1, 2, 3]);
        Assert.Equal(StorageFault.TooShort, FaultOf(() => Objects.Read("maps/short", 2, new byte[2])));
        Assert.Equal(StorageFault.NotFound, FaultOf(() => Objects.Read("maps/absent", 0, new byte[1])));
        Assert.Equal(StorageFault.NotFound, FaultOf(() => Objects.SizeOf("live/absent")));
    }

    [Fact]
    public void Listing_shows_what_is_below_a_folder_and_not_deleted()
    {
        foreach (string name in new[] { "packs/00/a", "packs/01/b", "packs/01/c", "maps/d" }) { Objects.Create(name, [0]); }
        Objects.Delete("packs/01/b");
        Objects.Delete("packs/77/never-there");
        Assert.Equal(["packs/00/a", "packs/01/c"], Objects.List("packs").Order());
        Assert.Empty(Objects.List("index"));
    }

    [Fact]
    public void A_second_writer_learns_who_the_first_is_and_gets_in_after_it()
    {
        ObjectStoreException refusal = Assert.Throws<ObjectStoreException>(() => Objects.LockForWriting("the second"));
        Assert.Equal(StorageFault.Locked, refusal.Fault);
        Assert.Contains("the first writer", refusal.Message, StringComparison.Ordinal);
        _held.Dispose();
        Objects.LockForWriting("the second").Dispose();
    }

    private protected void Unlock() => _held.Dispose();

    private protected static StorageFault FaultOf(Action action) => Assert.Throws<ObjectStoreException>(action).Fault;
}

public sealed class MemoryObjectStoreTests() : ObjectStoreContract(new MemoryObjectStore());

public sealed class FolderObjectStoreTests()
    : ObjectStoreContract(new FolderObjectStore(Directory.CreateTempSubdirectory("mountdedup-test-").FullName))
{
    public override void Dispose()
    {
        base.Dispose();
        Directory.Delete(Objects.Location, recursive: true);
    }

    [Fact]
    public void Nothing_is_written_to_the_bare_folder_of_an_unplugged_disk()
    {
        // Windows may keep a deleted file's name for as long as it is open.
        Unlock();
        Directory.Delete(Objects.Location, recursive: true);
        Directory.CreateDirectory(Objects.Location);
        Assert.Throws<ObjectStoreException>(() => Objects.Create("packs/00/a", [1]));
        Assert.Empty(Directory.GetFileSystemEntries(Objects.Location));
    }

    [Fact]
    public void A_users_own_tmp_folder_does_not_pass_for_an_empty_store()
    {
        using var scratch = new Scratch();
        foreach (string name in new[] { "tmp", "lost+found", "System Volume Information" })
        {
            Directory.CreateDirectory(scratch[$"place/{name}"]);
        }
        Assert.True(new FolderObjectStore(scratch["place"]).IsVacant());
        File.WriteAllText(scratch["place/tmp/thesis.part"], "");
        Assert.False(new FolderObjectStore(scratch["place"]).IsVacant());
    }
}
