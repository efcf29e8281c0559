using System.Globalization;
using System.Text.RegularExpressions;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Input;

/// <summary>Sizes, durations and shares as people type them. Null where the text is none.</summary>
internal static partial class Quantities
{
    private const double MaxSeconds = 1000 * 366 * 86400.0;
    private const string Number = @"(?<number>[0-9]+(\.[0-9]+)?|\.[0-9]+)";

    /// <summary>
    /// As for <c>dd</c> and <c>truncate</c>: K, M, G and T are powers of 1,024, as is KiB; kB and megabytes are powers of 1,000.
    /// </summary>
    public static long? ParseSize(string text)
    {
        if (SizePattern().Match(text.Trim().ToLowerInvariant()) is not { Success: true } match) { return null; }
        int power = match.Groups["prefix"].Value is [var letter, ..] ? "kmgt".IndexOf(letter, StringComparison.Ordinal) + 1 : 0;
        bool isDecimal = match.Groups["bytes"].Success && !match.Groups["prefix"].Value.EndsWith('i');
        double bytes = NumberOf(match.Groups["number"].Value) * Math.Pow(isDecimal ? 1000 : 1024, power);
        return bytes < long.MaxValue / 2.0 ? (long)Math.Round(bytes) : null;
    }

    /// <summary>One or more numbers with units, such as <c>1h30m</c> or <c>2 days</c>. A bare number is seconds.</summary>
    public static TimeSpan? ParseDuration(string text)
    {
        text = text.Trim();
        Match match = DurationPattern().Match(text.All(c => char.IsAsciiDigit(c) || c == '.') ? text + "s" : text);
        string[] units = [.. match.Groups["unit"].Captures.Select(unit => unit.Value)];
        // Many programs read M as months. Only beside hours or seconds is it surely minutes.
        bool mayBeMonths = units.Contains("M") && !units.Any(unit => SecondsIn(unit) is 3600 or 1);
        if (!match.Success || mayBeMonths || units.Any(unit => SecondsIn(unit) is null)) { return null; }
        double seconds = match.Groups["number"].Captures.Zip(units, (number, unit) => NumberOf(number.Value) * SecondsIn(unit)).Sum() ?? 0;
        return seconds <= MaxSeconds ? TimeSpan.FromSeconds(seconds) : null;
    }

    public static TimeSpan? ParseKeepTime(string text)
    {
        if (ParseDuration(text) is not { } time || time > Keeper.MaxKeepTime) { return null; }
        // A bare 30 would be seconds, and protect nothing.
        return time > TimeSpan.Zero && !text.Any(char.IsLetter) ? null : time;
    }

    /// <summary>A percentage above zero, as a share of one.</summary>
    public static double? ParseShare(string text)
    {
        if (PercentPattern().Match(text.Trim()) is not { Success: true } match) { return null; }

        double share = NumberOf(match.Groups["number"].Value) / 100;
        return share is > 0 and <= 1 ? share : null;
    }

    private static double? SecondsIn(string unit) => unit.ToLowerInvariant() switch
    {
        "ms" or "msec" or "millisecond" or "milliseconds" => 0.001,
        "s" or "sec" or "secs" or "second" or "seconds" => 1,
        "m" or "min" or "mins" or "minute" or "minutes" => 60,
        "h" or "hr" or "hrs" or "hour" or "hours" => 3600,
        "d" or "day" or "days" => 86400,
        "w" or "wk" or "wks" or "week" or "weeks" => 7 * 86400,
        _ => null,
    };

    private static double NumberOf(string digits) => double.Parse(digits, CultureInfo.InvariantCulture);

    [GeneratedRegex($@"^{Number}\s*(?<prefix>[kmgt]i?|kilo|mega|giga|tera|kibi|mebi|gibi|tebi)?(?<bytes>b|bytes?)?\z")]
    private static partial Regex SizePattern();

    [GeneratedRegex($@"^{Number}\s*%\z")]
    private static partial Regex PercentPattern();

    [GeneratedRegex($@"^({Number}\s*(?<unit>[a-zA-Z]+),?\s*)+\z")]
    private static partial Regex DurationPattern();
}
