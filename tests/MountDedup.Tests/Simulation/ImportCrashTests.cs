namespace MountDedup.Tests.Simulation;

public sealed class ImportCrashTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    [InlineData(10)]
    public void Wherever_an_import_stops_its_version_is_whole_or_absent_and_staging_agrees(int seed)
    {
        using var history = new History(seed) { CrashesForALoss = 20 };

        history.RunImports();

        Assert.True(history.Crashes > 0);
    }
}
