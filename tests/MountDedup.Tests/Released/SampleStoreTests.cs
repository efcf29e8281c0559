using System.Text;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;

namespace MountDedup.Tests.Released;

/// <summary>Every release must open what the earlier ones wrote. The samples are never changed or removed.</summary>
public sealed class SampleStoreTests
{
    public static TheoryData<string> Samples => [.. Directory.GetFiles(SampleStore.Folder).Select(path => Path.GetFileName(path))];

    [Theory]
    [MemberData(nameof(Samples))]
    public void A_released_store_opens_whole_and_takes_a_version(string name) =>
        AssertOpensWholeAndTakesAVersion(SampleStore.Load(Path.Join(SampleStore.Folder, name)));

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void The_released_stores_use_all_of_the_format(bool encrypted) => Assert.Equal(SampleCensus.Unreleased, SampleCensus.All(encrypted).Except(
        Directory.GetFiles(SampleStore.Folder, $"*-{KindOf(encrypted)}.zip").Select(SampleStore.Load).SelectMany(PartsOf)));

    /// <summary>With <c>MOUNTDEDUP_FREEZE=RELEASE</c>, the store is also saved as that release's sample.</summary>
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_store_of_this_release_would_do_as_a_sample(bool encrypted)
    {
        SampleStore sample = SampleMaker.Make(encrypted);
        Assert.Empty(SampleCensus.All(encrypted).Except(PartsOf(sample)));
        AssertOpensWholeAndTakesAVersion(sample with { Objects = sample.Objects.Copy() });
        if (Environment.GetEnvironmentVariable("MOUNTDEDUP_FREEZE") is { } release)
        {
            sample.Save(Path.Join(SampleStore.Folder, $"{release}-{KindOf(encrypted)}.zip"));
        }
    }

    private static string KindOf(bool encrypted) => encrypted ? "encrypted" : "plain";

    private static HashSet<string> PartsOf(SampleStore sample) =>
        SampleCensus.UsedBy(Store.Open(sample.Objects, TestDrive.Options, sample.Unlock()), sample.Objects);

    private static void AssertOpensWholeAndTakesAVersion(SampleStore sample)
    {
        StoreConfig config = sample.Unlock();
        Store before = Store.Open(sample.Objects, TestDrive.Options, config);
        Assert.Equal(sample.Description, SampleStore.Describe(before));
        AssertOnlyTheKnownDamage(before);

        byte[] stored, fresh = Seeded.Bytes(9, 20_000);
        int added;
        using (var drive = new TestDrive(sample.Objects))
        {
            drive.Writer.Checkpoints.Checkpoint();

            // The released index still finds what this release cuts and fingerprints.
            (stored, long held) = (drive.Read("staging/backup"), drive.DataBytes());
            drive.Put("staging/again", stored);
            drive.Put("staging/fresh", fresh);
            added = drive.Commit()!.Value;
            Assert.Equal(held + fresh.Length, drive.DataBytes());
            drive.Arrange(ArrangeMode.Full);
        }

        using var after = new TestDrive(sample.Objects, readOnly: true);
        Assert.Equal(before.State.LastNumber + 1, added);
        Assert.Equal([stored, fresh], [after.Read($"versions/{added}/again"), after.Read($"versions/{added}/fresh")]);
        Assert.Subset(SampleStore.Describe(after.Store).ToHashSet(), sample.Description.Where(line => line[0] == 'v').ToHashSet());
        AssertOnlyTheKnownDamage(after.Store);
    }

    private static void AssertOnlyTheKnownDamage(Store store)
    {
        VerifyResult result = new Verifier(store, quick: false).Run();
        Assert.Empty(result.Problems);
        Assert.Equal([SampleMaker.DamagedPath], result.Files.Select(file => Encoding.UTF8.GetString(file.Path)).Distinct());
    }
}
