namespace MountDedup.Engine.Trees;

/// <summary>A time as Linux keeps it. .NET's types have neither its range nor its precision.</summary>
internal readonly record struct Timestamp(long Seconds, int Nanoseconds)
{
    public const int NanosecondsPerMillisecond = 1_000_000, MaxNanoseconds = 999_999_999;

    /// <summary>In whole milliseconds, like a kernel's file clock: finer digits would be noise that costs space in every node.</summary>
    public static Timestamp Now(TimeProvider clock)
    {
        DateTimeOffset now = clock.GetUtcNow();
        return new(now.ToUnixTimeSeconds(), now.Millisecond * NanosecondsPerMillisecond);
    }
}
