using MountDedup.Engine.Basics;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Engine.Writing.Staging;

public sealed class FullDiskTests : IDisposable
{
    private const int MB = 1_000_000;

    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly TestDrive _drive;

    public FullDiskTests() => (_objects.CapacityBytes, _drive) = (24 * MB, new TestDrive(_objects));

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void Writing_is_refused_while_all_that_was_accepted_still_fits_and_deleting_makes_room_again()
    {
        for (int round = 0; round < 3; round++)
        {
            OpenFile file = _drive.Open("staging/big");
            long accepted = 0;
            FileOperationException refusal = Assert.Throws<FileOperationException>(void () =>
            {
                for (; ; accepted += MB) { TestDrive.Write(file, accepted, Seeded.Bytes((int)accepted + round, MB)); }
            });
            file.Close();
            _drive.Drive.Sync();
            Assert.Equal(FileError.NoSpace, refusal.Error);
            Assert.InRange(accepted, 16 * MB, 24 * MB);
            Assert.Equal(accepted, _drive.Store.State.Draft.Root.Bytes);
            _drive.Remove("staging/big");
        }
    }

    [Fact]
    public void When_another_program_has_taken_the_last_byte_the_reserve_lets_a_deletion_through()
    {
        _drive.Put("staging/big", Seeded.Bytes(1, 10 * MB));
        _drive.Drive.Sync();
        _drive.Arrange(ArrangeMode.Lazy);
        _objects["someone-else"] = new byte[_objects.GetSpace().AvailableBytes];

        _drive.Remove("staging/big");
        _drive.Drive.Sync();
        _drive.Arrange(ArrangeMode.Lazy);

        Assert.InRange(_objects.GetSpace().AvailableBytes, 10 * MB, 11 * MB);
    }
}
