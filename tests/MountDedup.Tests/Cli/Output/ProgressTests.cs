using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;

namespace MountDedup.Tests.Cli.Output;

public sealed class ProgressTests
{
    [Theory]
    [InlineData(1000, "Restoring: 25% of 40.0 MB, 10.0 MB/s, 0:00:03 left", 40_000_000)]
    [InlineData(1000, "Restoring: 10.0 MB, 10.0 MB/s", 0)]
    [InlineData(10, "Restoring: 25% of 40.0 MB", 40_000_000)]
    public void Progress_gives_the_rate_and_where_the_total_is_known_the_time_left(int milliseconds, string line, long total) =>
        Assert.Equal(line, Progress.Describe(new("Restoring", WorkUnit.Bytes, 10_000_000, total, TimeSpan.FromMilliseconds(milliseconds))));
}
