using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using System.Text.RegularExpressions;
using MountDedup.Engine.Operations.Forget;

namespace MountDedup.Cli.Input;

/// <summary>The <c>--keep-…</c> options. A rule that keeps nothing is refused, since it is most likely an unset variable.</summary>
internal sealed partial class KeepOptions
{
    private readonly Dictionary<KeepPeriod, Option<int>> _counts = new()
    {
        [KeepPeriod.Last] = Count("--keep-last", "Keep the N most recent versions."),
        [KeepPeriod.Hourly] = Count("--keep-hourly", "Keep the last version of each of N hours."),
        [KeepPeriod.Daily] = Count("--keep-daily", "Keep the last version of each of N days."),
        [KeepPeriod.Weekly] = Count("--keep-weekly", "Keep the last version of each of N weeks."),
        [KeepPeriod.Monthly] = Count("--keep-monthly", "Keep the last version of each of N months."),
        [KeepPeriod.Yearly] = Count("--keep-yearly", "Keep the last version of each of N years."),
    };

    private readonly Option<CalendarSpan> _within = new("--keep-within")
    {
        Description = "Keep all versions within this time of the most recent one, such as 30d, 2w or 1y6m (m is months).",
        HelpName = "SPAN",
        CustomParser = result => ParseSpan(result.Tokens[0].Value) ?? Refuse<CalendarSpan>(result, "a span such as 12h, 30d, 2w, 6m or 1y"),
    };

    public IEnumerable<Option> All => _counts.Values.Append<Option>(_within);

    public static CalendarSpan? ParseSpan(string text)
    {
        if (SpanPattern().Match(text.Trim().ToLowerInvariant()) is not { Success: true } match) { return null; }
        int Total(string unit) => match.Groups["number"].Captures.Zip(match.Groups["unit"].Captures)
            .Where(part => part.Second.Value[..1] == unit).Sum(part => int.Parse(part.First.Value, CultureInfo.InvariantCulture));
        var span = new CalendarSpan((12 * Total("y")) + Total("m"), TimeSpan.FromDays((7 * Total("w")) + Total("d"), Total("h")));
        return span == new CalendarSpan(0, TimeSpan.Zero) ? null : span;
    }

    public KeepRules Read(ParseResult parsed) => new(
        _counts.Where(rule => parsed.GetResult(rule.Value) is not null).ToDictionary(rule => rule.Key, rule => parsed.GetValue(rule.Value)),
        parsed.GetValue(_within));

    private static Option<int> Count(string name, string description) => new(name)
    {
        Description = description,
        HelpName = "N",
        CustomParser = result => int.TryParse(result.Tokens[0].Value, CultureInfo.InvariantCulture, out int count) && count > 0
            ? count
            : Refuse<int>(result, "a count of at least 1"),
    };

    private static T? Refuse<T>(ArgumentResult result, string wanted)
    {
        result.AddError($"A keep rule needs {wanted}, not '{result.Tokens[0].Value}'.");
        return default;
    }

    [GeneratedRegex(@"^((?<number>[0-9]{1,5}) ?(?<unit>years?|months?|weeks?|days?|hours?|[ymwdh]) ?){1,5}\z")]
    private static partial Regex SpanPattern();
}
