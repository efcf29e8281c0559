using MountDedup.Storage;

namespace MountDedup.Tests.Storage;

public sealed class ThrottleTests
{
    [Fact]
    public void Bytes_wait_their_turn_and_a_pause_earns_only_a_short_burst()
    {
        var clock = new StoppedWatch();
        var throttle = new Throttle(1000, clock);

        Assert.Equal(TimeSpan.FromSeconds(0.5), throttle.Book(500));
        Assert.Equal(TimeSpan.FromSeconds(2), throttle.Book(1500));
        clock.Ticks += TimeSpan.TicksPerHour;
        Assert.Equal(TimeSpan.Zero, throttle.Book(100));
        Assert.Equal(TimeSpan.FromSeconds(1), throttle.Book(1000));
    }

    [Fact]
    public async Task A_limited_connection_carries_every_byte_and_counts_each_way_apart()
    {
        var clock = new StoppedWatch();
        var bandwidth = new Bandwidth(new(1_000_000_000, clock), new(100_000_000, clock));
        byte[] sent = Seeded.Bytes(1, 200_000), received = new byte[sent.Length];
        var wire = new MemoryStream();
        using Stream connection = bandwidth.Limit(wire);

        connection.Write(sent.AsSpan(..100_000));
        await connection.WriteAsync(sent.AsMemory(100_000..));
        wire.Position = 0;
        connection.ReadExactly(received.AsSpan(..100_000));
        await connection.ReadExactlyAsync(received.AsMemory(100_000..));

        Assert.Equal(sent, received);
        Assert.Equal(0.2, bandwidth.Up!.Book(0).TotalMilliseconds, precision: 2);
        Assert.Equal(2, bandwidth.Down!.Book(0).TotalMilliseconds, precision: 2);
    }

    private sealed class StoppedWatch : TimeProvider
    {
        public long Ticks { get; set; }

        public override long TimestampFrequency => TimeSpan.TicksPerSecond;

        public override long GetTimestamp() => Ticks;
    }
}
