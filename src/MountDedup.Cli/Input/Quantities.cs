using System.Globalization;
using System.Text.RegularExpressions;

namespace MountDedup.Cli.Input;

/// <summary>Sizes and durations as people type them. Null where the text is neither.</summary>
internal static partial class Quantities
{
    private const double MaxSeconds = 1000 * 366 * 86400.0;

    /// <summary>
    /// As for <c>dd</c> and <c>truncate</c>: K, M, G and T are powers of 1,024, as is KiB; kB and MB are powers of 1,000.
    /// </summary>
    public static long? ParseSize(string text)
    {
        if (SizePattern().Match(text.Trim()) is not { Success: true } match) { return null; }
        int power = match.Groups["prefix"].Length == 0
            ? 0
            : "kmgt".IndexOf(match.Groups["prefix"].Value, StringComparison.OrdinalIgnoreCase) + 1;
        double bytes = NumberOf(match.Groups["number"].Value) * Math.Pow(match.Groups["suffix"].Length == 1 ? 1000 : 1024, power);
        return bytes < long.MaxValue / 2.0 ? (long)bytes : null;
    }

    /// <summary>One or more numbers with units, such as <c>1h30m</c>. A bare number is seconds.</summary>
    public static TimeSpan? ParseDuration(string text)
    {
        text = text.Trim();
        if (DurationPattern()
            .Match(text.Length > 0 && text.All(c => char.IsAsciiDigit(c) || c == '.') ? text + "s" : text) is not { Success: true } match)
        {
            return null;
        }
        double seconds = match.Groups["number"].Captures.Zip(match.Groups["unit"].Captures).Sum(part => NumberOf(part.First.Value) * part.Second.Value.ToLowerInvariant() switch
        {
            "ms" => 0.001,
            "s" => 1,
            "m" or "min" => 60,
            "h" => 3600,
            "d" => 86400,
            _ => 7 * 86400,
        });
        return seconds <= MaxSeconds ? TimeSpan.FromSeconds(seconds) : null;
    }

    private static double NumberOf(string digits) => double.Parse(digits, CultureInfo.InvariantCulture);

    [GeneratedRegex(@"^(?<number>[0-9]+(\.[0-9]+)?) ?((?<prefix>[kKmMgGtT])(?<suffix>[iI]?[bB])?|[bB])?\z")]
    private static partial Regex SizePattern();

    [GeneratedRegex(@"^((?<number>[0-9]+(\.[0-9]+)?) ?(?<unit>ms|min|[smhdwSHDW]) ?)+\z")]
    private static partial Regex DurationPattern();
}
