namespace MountDedup.Engine.Format.Trees;

/// <summary>A time as Linux keeps it. .NET's types have neither its range nor its precision.</summary>
internal readonly record struct Timestamp(long Seconds, int Nanoseconds)
{
    public const int NanosecondsPerMillisecond = 1_000_000, MaxNanoseconds = 999_999_999;

    private const long FileTimeOfEpoch = 116_444_736_000_000_000;

    // The end of the year 9999, past which .NET programs fail on a file's time.
    private const long MaxFileTime = 2_650_467_743_999_999_999;

    /// <summary>In whole milliseconds, like a kernel's file clock: finer digits would be noise that costs space in every node.</summary>
    public static Timestamp Now(TimeProvider clock)
    {
        DateTimeOffset now = clock.GetUtcNow();
        return new(now.ToUnixTimeSeconds(), now.Millisecond * NanosecondsPerMillisecond);
    }

    /// <summary>From Windows' count of 100 ns since 1601.</summary>
    public static Timestamp FromFileTime(long fileTime)
    {
        (long seconds, long ticks) = Math.DivRem(Math.Max(0, fileTime), TimeSpan.TicksPerSecond);
        return new(seconds - (FileTimeOfEpoch / TimeSpan.TicksPerSecond), (int)(ticks * TimeSpan.NanosecondsPerTick));
    }

    /// <summary>The nearest time that Windows has. It is never zero, which there means none.</summary>
    public long ToFileTime() => (long)Int128.Clamp(
        ((Int128)Seconds * TimeSpan.TicksPerSecond) + (Nanoseconds / TimeSpan.NanosecondsPerTick) + FileTimeOfEpoch, 1, MaxFileTime);
}
