namespace MountDedup.Storage.Folders;

/// <summary>The keeper's clock, as last read. It follows the system's, but does not trust its jumps.</summary>
/// <param name="Time">What changes are dated with.</param>
/// <param name="Age">The time that is known to have passed since keeping began. Only this makes anything expire.</param>
/// <param name="Uptime">The system's monotonic clock, which nobody can set.</param>
/// <param name="Doubt">The longest leap of the system's clock that nothing has confirmed.</param>
internal readonly record struct KeeperClock(DateTimeOffset Time, TimeSpan Age, TimeSpan Uptime, TimeSpan Doubt)
{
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
        TimeSpan step = now - Time;
        if (step <= TimeSpan.Zero)
        {
            // Either a leap is being taken back, or the system's clock is behind, and then this one waits for it.
            bool isCorrection = -step > Jitter && -step <= Doubt + Jitter;
            return isCorrection ? new(now, Age, uptime, TimeSpan.Zero) : new(Time.AddTicks(1), Age, uptime, Doubt);
        }

        bool hasBooted = uptime < Uptime;
        TimeSpan proven = hasBooted ? uptime : uptime - Uptime;
        TimeSpan believed = proven + (hasBooted ? benefitAfterBoot : benefit);
        TimeSpan leap = step - proven;
        return new(now, Age + (step < believed ? step : believed), uptime, leap > Doubt ? leap : Doubt);
    }

    /// <summary>When it will have that age, if all time counts from now on.</summary>
    public DateTimeOffset When(TimeSpan age) => age > Age ? Time + (age - Age) : Time;
}
