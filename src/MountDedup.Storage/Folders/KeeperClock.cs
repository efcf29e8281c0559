namespace MountDedup.Storage.Folders;

/// <summary>The keeper's clock, as last read. It follows the system's, but does not trust its jumps.</summary>
/// <param name="Time">What changes are dated with.</param>
/// <param name="Age">The time that is known to have passed since keeping began. Only this makes anything expire.</param>
/// <param name="Uptime">The system's monotonic clock, which nobody can set.</param>
/// <param name="Doubt">The longest leap of the system's clock that nothing has confirmed.</param>
internal readonly record struct KeeperClock(DateTimeOffset Time, TimeSpan Age, TimeSpan Uptime, TimeSpan Doubt)
{
    /// <summary>The least by which users can tell two moments apart.</summary>
    public static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    private static readonly TimeSpan Jitter = TimeSpan.FromMinutes(1);

    public static TimeSpan UptimeOf(TimeProvider system) => system.GetElapsedTime(0, system.GetTimestamp());

    /// <summary>
    /// A machine that was off or asleep cannot tell that from a clock that is wrong. So of a leap, no more counts than
    /// <paramref name="benefit"/>, or <paramref name="benefitAfterBoot"/> if the machine has started again.
    /// </summary>
    public KeeperClock Read(TimeProvider system, TimeSpan benefit, TimeSpan benefitAfterBoot)
    {
        DateTimeOffset now = system.GetUtcNow();
        TimeSpan uptime = UptimeOf(system);
        bool hasBooted = uptime < Uptime;
        TimeSpan proven = hasBooted ? uptime : uptime - Uptime;
        TimeSpan step = now - Time;
        if (step > TimeSpan.Zero)
        {
            TimeSpan believed = proven + (hasBooted ? benefitAfterBoot : benefit);
            TimeSpan leap = step - proven;
            return new(now, Age + Least(step, believed), uptime, leap > Doubt ? leap : Doubt);
        }

        // The system's clock is behind, and this one waits for it.
        var waiting = new KeeperClock(Time.AddTicks(1), Age, uptime, Doubt);
        if (-step <= Jitter) { return waiting; }

        // That may take years, so changes with a pause between them must not share a second.
        if (-step > Doubt + Jitter) { return waiting with { Time = waiting.Time + Least(proven, Second) }; }

        // A leap is taken back, and with it what it may have counted for. A clock that is wrong at each start would add those up.
        return new(now, Age - Least(Age, Least(-step, benefitAfterBoot)), uptime, TimeSpan.Zero);
    }

    /// <summary>When it will have that age, or had it, if all time counts.</summary>
    public DateTimeOffset When(TimeSpan age) => Time + (age - Age);

    private static TimeSpan Least(TimeSpan one, TimeSpan other) => one < other ? one : other;
}
