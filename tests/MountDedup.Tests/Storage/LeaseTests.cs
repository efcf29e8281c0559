using MountDedup.Storage;
using MountDedup.Storage.Folders;

namespace MountDedup.Tests.Storage;

public sealed class LeaseTests : IDisposable
{
    private static readonly TimeSpan Lifetime = TimeSpan.FromMinutes(1);

    private readonly Scratch _scratch = new();
    private readonly FolderLeaseShelf _shelf;

    public LeaseTests()
    {
        Directory.CreateDirectory(_scratch[Lease.Folder]);
        _shelf = new(_scratch.Folder);
    }

    public void Dispose() => _scratch.Dispose();

    [Fact]
    public void A_renewed_lease_keeps_others_out_and_leaves_one_file()
    {
        var lease = Lease.Take(_shelf, "the first", Lifetime);
        Age();

        Assert.True(lease.Renew());

        Assert.Equal("the first", Lease.HolderOf(_shelf, Lifetime));
        Assert.Single(Directory.GetFiles(_scratch[Lease.Folder]));
    }

    [Fact]
    public void A_writer_that_slept_neither_renews_nor_releases_anothers_lease_of_the_same_number()
    {
        var sleeper = Lease.Take(_shelf, "the sleeper", Lifetime);
        Age();
        Lease.Take(_shelf, "the second", Lifetime).Release();
        Lease.Take(_shelf, "the third", Lifetime);

        bool renewed = sleeper.Renew();
        sleeper.Release();

        Assert.False(renewed);
        Assert.Equal("the third", Lease.HolderOf(_shelf, Lifetime));
    }

    private void Age() => File.SetLastWriteTimeUtc(Directory.GetFiles(_scratch[Lease.Folder]).Single(), DateTime.UtcNow - (2 * Lifetime));
}
