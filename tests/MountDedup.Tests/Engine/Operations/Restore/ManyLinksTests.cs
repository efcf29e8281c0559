using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Tests.Engine.Operations.Restore;

public sealed class ManyLinksTests
{
    [Fact]
    public void Names_that_are_placed_in_different_batches_are_still_one_file()
    {
        const int Files = 50, Folders = 4;
        MemoryObjectStore objects = TestDrive.NewStore();
        using var scratch = new Scratch();
        using var drive = new TestDrive(objects);
        for (int folder = 0; folder < Folders; folder++)
        {
            drive.MakeFolder($"staging/{folder}");
            for (int file = 0; file < Files; file++)
            {
                if (folder == 0) { drive.Put($"staging/0/{file}", $"{file}"); }
                else { drive.Link($"staging/0/{file}", $"staging/{folder}/{file}"); }
            }
        }

        drive.Commit();
        Store store = Store.Open(objects, TestDrive.Options with { MemoryBytes = 256 << 10 });

        RestoreResult result = Restorer.Run(store, store.State.Newest!, [], scratch["out"], overwrite: false);

        Assert.Empty(result.Problems);
        Assert.Equal(Files * Folders, result.Files);
        for (int file = 0; file < Files; file++)
        {
            File.AppendAllText(scratch[$"out/0/{file}"], "+");
            Assert.All(Enumerable.Range(0, Folders), folder => Assert.Equal($"{file}+", File.ReadAllText(scratch[$"out/{folder}/{file}"])));
        }
    }
}
