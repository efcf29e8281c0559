using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Storage;

namespace MountDedup.Tests.Engine.Writing.Parity;

/// <summary>A store in memory, and what each of its versions should hold.</summary>
internal sealed class ParityStore(StoreSettings? settings, bool encrypted = false)
{
    private readonly Dictionary<int, Dictionary<string, byte[]>> _versions = [];
    private readonly Dictionary<string, byte[]> _staging = [];
    private readonly Random _random = new(1);

    public static StoreSettings On { get; } = new(Parity: true);

    public static StoreSettings Off { get; } = new(Parity: false);

    public MemoryObjectStore Disk { get; } = TestDrive.NewStore(encrypted ? TestDrive.EncryptedConfig : TestDrive.Config, settings);

    public StoreOptions Options { get; init; } =
        TestDrive.Options with { PackBytes = 256 << 10, MinPackBytes = 256 << 10, PacksInStripe = 8 };

    public StoreState State => TestDrive.OpenStore(Disk, Options).State;

    /// <summary>The stripe with the most bytes of files in it.</summary>
    public Stripe LargestStripe => State.Stripes.All.MaxBy(stripe => stripe.Members.Sum(member => (long)member.Pack.SizeBytes))!;

    public TestDrive Open(IObjectStore? objects = null) => new(objects ?? Disk, Options);

    /// <summary>Writes new bytes to some files, makes a version, and tidies as a backup does.</summary>
    public void BackUp(int bytesInFile, params string[] names)
    {
        using TestDrive drive = Open();
        foreach (string name in names) { drive.Put($"staging/{name}", _staging[name] = _random.Bytes(bytesInFile)); }
        _versions[drive.Commit()!.Value] = new(_staging);
        Assert.True(Tidying.Briefly(drive.Writer));
    }

    public void Erase(string name)
    {
        using TestDrive drive = Open();
        Eraser.For(drive.Writer).Erase([[TestDrive.NameOf(name)]], new());
        foreach (Dictionary<string, byte[]> files in _versions.Values.Append(_staging)) { files.Remove(name); }
    }

    public ArrangeResult Forget(bool purge, params int[] numbers) => Forget(Disk, purge, numbers);

    public ArrangeResult Forget(IObjectStore objects, bool purge, params int[] numbers)
    {
        using TestDrive drive = Open(objects);
        foreach (int number in numbers) { _versions.Remove(number); }
        return Forgetter.For(drive.Writer).Forget(numbers, purge);
    }

    /// <summary>Reads every file of every version, without a writer. Returns how many gave an error. None may give wrong bytes.</summary>
    public int CountUnreadable(MemoryObjectStore disk)
    {
        using var reader = new TestDrive(disk, Options, readOnly: true);
        Assert.Equal(_versions.Keys.Order(), reader.Store.State.Versions.Keys);
        int unreadable = 0;
        foreach ((int number, Dictionary<string, byte[]> files) in _versions)
        {
            foreach ((string name, byte[] content) in files)
            {
                try { Assert.True(reader.Read($"versions/{number}/{name}").AsSpan().SequenceEqual(content), $"{name} has wrong bytes."); }
                catch (DamagedDataException) { unreadable++; }
            }
        }
        return unreadable;
    }

    public void AssertWhole(MemoryObjectStore disk) => Assert.Equal(0, CountUnreadable(disk));

    public void AssertSoundAndCovered(MemoryObjectStore disk)
    {
        VerifyResult verified = new Verifier(TestDrive.OpenStore(disk, Options), quick: false).Run();
        Assert.Empty(verified.Problems);
        Assert.True(verified.IsSound);
        if (verified.State.HasParity) { PlainParity.AssertCoversAll(disk, verified.State); }
        AssertWhole(disk);
    }

    public void AssertWholeAndRepairable(MemoryObjectStore disk)
    {
        AssertWhole(disk);
        using (TestDrive drive = Open(disk)) { Assert.Empty(Repairer.For(drive.Writer).Repair(stagingIsUnused: true).After.Problems); }
        AssertSoundAndCovered(disk);
    }
}
