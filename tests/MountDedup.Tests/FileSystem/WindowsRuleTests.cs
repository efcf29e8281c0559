using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Host.Windows;
using MountDedup.FileSystem.Windows;

namespace MountDedup.Tests.FileSystem;

public sealed class WindowsRuleTests : IDisposable
{
    private readonly TestDrive _linux = new(TestDrive.NewStore());
    private readonly WindowsDrive _windows;

    public WindowsRuleTests() => _windows = new(_linux.Drive);

    public void Dispose() => _linux.Dispose();

    [Theory]
    [InlineData(1 << 20, 2)]
    [InlineData(1 << 20, 8)]
    [InlineData(1 << 16, 100)]
    [InlineData(4 << 20, 6)]
    public void A_copy_out_of_order_deduplicates_as_well_as_one_in_order(int blockBytes, int blocksAtOnce)
    {
        byte[] first = Seeded.Bytes(1, 26_000_000), second = [.. first[..777], .. "shifted"u8, .. first[777..]];
        long Added(string name, int atOnce)
        {
            using var drive = new TestDrive(TestDrive.NewStore());
            drive.Put("staging/first", first);
            drive.Commit();
            using (WindowsHandle file = new WindowsDrive(drive.Drive).Create($@"\staging\{name}", asFolder: false, 0))
            {
                file.Resize(second.Length);
                foreach ((int number, byte[] block) in second.Chunk(blockBytes).Index().Chunk(atOnce).SelectMany(Enumerable.Reverse))
                {
                    file.Write((long)number * blockBytes, block, WriteKind.AtOffset);
                }
            }
            drive.Commit();
            Assert.True(second.AsSpan().SequenceEqual(drive.Read($"versions/2/{name}")));
            return drive.DataBytes() - first.Length;
        }
        Assert.InRange(Added("second", blocksAtOnce), 0, Added("second", 1) + (first.Length / 1000));
    }

    [Fact]
    public void A_stand_in_never_leads_to_the_twin()
    {
        _linux.Put("staging/README", "upper");
        _linux.Put("staging/readme", "lower");
        string upper = $@"\staging\{WindowsNames.Show([.. "README"u8], hasTwin: true)}";
        using (WindowsHandle file = _windows.Open(upper.ToUpperInvariant()))
        {
            _windows.Rename(file.Id, upper, @"\staging\old", replace: false);
        }
        Assert.Null(_windows.Find(upper));
        using (WindowsHandle file = _windows.Create(upper, asFolder: false, 0)) { file.Write(0, "saved"u8, WriteKind.AtEnd); }
        Assert.Equal(["saved", "upper", "lower"], _linux.List("staging").Select(name => _linux.ReadText($"staging/{name}")));
    }

    [Fact]
    public void The_longest_twins_are_listed_opened_and_replaced()
    {
        string[] names = [new string('n', 254) + "A", new string('n', 254) + "a"];
        Array.ForEach(names, name => _linux.Put($"staging/{name}", name[^1..]));
        using WindowsHandle folder = _windows.Open(@"\staging");
        string[] shown = [.. folder.Listing.After("..").Select(entry => entry.Name)];
        Assert.Equal(shown[1..], folder.Listing.After(shown[0]).Select(entry => entry.Name));
        using (WindowsHandle fresh = _windows.Create(@"\staging\new", asFolder: false, 0))
        {
            _windows.Rename(fresh.Id, @"\staging\new", $@"\staging\{shown[1]}", replace: true);
        }
        Assert.Equal(["A", ""], names.Select(name => _linux.ReadText($"staging/{name}")));
    }

    [Fact]
    public void A_file_is_in_a_version_once_its_program_has_closed_it_and_late_pages_are_in_the_next()
    {
        WindowsHandle file = _windows.Create(@"\staging\f", asFolder: false, 0);
        file.Write(0, "early"u8, WriteKind.AtOffset);
        Assert.Null(_linux.Commit(VersionKind.Automatic));
        file.Release();
        Assert.False(_windows.IsInUse);
        Assert.Equal(1, _linux.Commit(VersionKind.Automatic));
        file.Write(0, "later, and past the end"u8, WriteKind.Pages);
        Assert.Equal(2, _linux.Commit(VersionKind.Automatic));
        Assert.Equal(["early", "later"], new[] { 1, 2 }.Select(version => Encoding.UTF8.GetString(_linux.Read($"versions/{version}/f"))));
    }

    [Fact]
    public void A_file_may_have_mapped_pages_until_Windows_closes_it()
    {
        WindowsHandle file = _windows.Create(@"\staging\f", asFolder: false, 0);
        _windows.NoteMappable(file);
        file.Release();
        Assert.Equal([@"\staging\f"], _windows.MappablePaths);
        file.Dispose();
        Assert.Empty(_windows.MappablePaths);
    }

    [Fact]
    public void A_delete_spares_another_file_that_has_taken_the_name()
    {
        _linux.Put("staging/f", "first");
        using WindowsHandle file = _windows.Open(@"\staging\f");
        _linux.Put("staging/other", "second");
        _linux.Rename("staging/other", "staging/f");
        var refusal = Assert.Throws<FileOperationException>(() => file.Release(pathToDelete: @"\staging\f"));
        Assert.Equal(FileError.Stale, refusal.Error);
        Assert.Equal("second", _linux.ReadText("staging/f"));
    }

    [Fact]
    public void Read_only_takes_only_the_write_bits_from_a_Linux_mode()
    {
        _linux.Put("staging/script", "#!");
        _linux.Change("staging/script", new(Mode: 0b111_111_101));
        using WindowsHandle file = _windows.Open(@"\staging\script");
        file.Change(new(Windows: FileAttributes.Hidden));
        Assert.Equal(0b111_111_101, _linux.Stat("staging/script").Node.Mode);
        file.Change(new(Windows: FileAttributes.ReadOnly));
        Assert.Equal(0b101_101_101, _linux.Stat("staging/script").Node.Mode);
    }

    [Fact]
    public async Task Opening_and_reading_do_not_wait_for_a_create()
    {
        _linux.Put("staging/f", "text");
        using var creating = new ManualResetEventSlim();
        using var finish = new ManualResetEventSlim();
        Task slowCreate = Task.Factory.StartNew(() =>
        {
            using Lock.Scope naming = _windows.Naming.EnterScope();
            creating.Set();
            Assert.True(finish.Wait(TimeSpan.FromMinutes(1)), "The open waited for the create.");
        }, TaskCreationOptions.LongRunning);
        creating.Wait();

        using WindowsHandle file = _windows.Open(@"\staging\F");
        int count = file.Read(0, new byte[10]);
        finish.Set();

        await slowCreate;
        Assert.Equal(4, count);
    }
}
