namespace MountDedup.Engine.Writing.Arranging;

/// <summary>How long a pass in the background goes on before it rests. Each slice must survey again, so it outlasts that.</summary>
internal sealed class TimeSlice(TimeProvider clock)
{
    private const int TimesTheSurvey = 4;

    // Small groups take their time waiting for the disk, which holds up nobody.
    private const long MinBytes = 4 << 20;

    private static readonly TimeSpan Shortest = TimeSpan.FromMilliseconds(250);

    private readonly long _start = clock.GetTimestamp();
    private TimeSpan? _length;

    /// <summary>Call before each group. The first call ends the survey, and is never too late.</summary>
    public bool IsOver(long writtenBytes)
    {
        TimeSpan elapsed = clock.GetElapsedTime(_start);
        _length ??= Shortest + (TimesTheSurvey * elapsed);
        return writtenBytes >= MinBytes && elapsed > _length;
    }
}
