using System.Globalization;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Cli.Input;

/// <summary>
/// A date or a time as a VERSION, up to its <paramref name="Last"/> instant. Without a <paramref name="Zone"/>, it is compared with
/// what the versions' names show.
/// </summary>
internal sealed record Moment(DateTime Last, TimeSpan? Zone)
{
    private static readonly string[] TimeFormats =
        ["yyyy-MM-dd'T'HH:mm", "yyyy-MM-dd HH:mm", "yyyy-MM-dd'T'HH:mm:ss.FFFFFFF", "yyyy-MM-dd HH:mm:ss.FFFFFFF"];

    public static Moment? Parse(string text)
    {
        CultureInfo culture = CultureInfo.InvariantCulture;
        if (DateOnly.TryParseExact(text, "yyyy-MM-dd", culture, DateTimeStyles.None, out DateOnly day))
        {
            return new(day.ToDateTime(TimeOnly.MaxValue), null);
        }
        if (DateTime.TryParseExact(text, TimeFormats, culture, DateTimeStyles.None, out DateTime time)) { return new(EndOf(time), null); }
        string[] zonedFormats = Array.ConvertAll(TimeFormats, format => format + "K");
        return DateTimeOffset.TryParseExact(text, zonedFormats, culture, DateTimeStyles.None, out DateTimeOffset zoned)
            ? new(EndOf(zoned.DateTime), zoned.Offset)
            : null;
    }

    /// <summary>Without a zone, by this machine's. Null at the very ends of the calendar.</summary>
    public DateTimeOffset? LastInstant() =>
        Last.Year is > 1 and < 9999 ? new DateTimeOffset(Last, Zone ?? TimeZoneInfo.Local.GetUtcOffset(Last)) : null;

    public bool Covers(VersionInfo version) => ClockOf(version) <= Last;

    public bool IsOnTheDayOf(VersionInfo version) => ClockOf(version).Date == Last.Date;

    // A version's name shows whole seconds.
    private static DateTime EndOf(DateTime time) => time.AddTicks(TimeSpan.TicksPerSecond - 1 - (time.Ticks % TimeSpan.TicksPerSecond));

    private DateTime ClockOf(VersionInfo version) => version.Time.ToOffset(Zone ?? version.Time.Offset).DateTime;
}
