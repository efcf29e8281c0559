using System.Globalization;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Cli.Input;

/// <summary>
/// One of a store's settings, as users write it. <paramref name="Apply"/> gives null for a value that it does not take.
/// </summary>
internal sealed record Setting(
    string Name, string[] Examples, Func<StoreSettings, string, StoreSettings?> Apply, Func<StoreSettings, string> Show)
{
    private static readonly (string Unit, int Seconds)[] Units = [("d", 86400), ("h", 3600), ("m", 60), ("s", 1)];

    public static Setting Parity { get; } = new(
        "parity",
        ["on", "off"],
        (settings, value) => value is "on" or "off" ? settings with { Parity = value == "on" } : null,
        settings => settings.Parity ? "on" : "off");

    public static Setting KeepDeleted { get; } = new(
        "keep-deleted",
        ["30d", "0"],
        (settings, value) => ParseKeepTime(value) is { } time ? settings with { KeepDeleted = time } : null,
        settings => ShowTime(settings.KeepDeleted));

    public static Setting Compression { get; } = new(
        "compression",
        ["fast", "default", "max"],
        (settings, value) => ParseCompression(value) is { } effort ? settings with { Compression = effort } : null,
        settings => settings.Compression.ToString().ToLowerInvariant());

    public static IReadOnlyList<Setting> All { get; } = [Parity, KeepDeleted, Compression];

    public IEnumerable<string> Samples => Examples.Select(value => $"{Name}={value}");

    /// <summary>Reads words of the form NAME=VALUE. Returns what is wrong with them, or null.</summary>
    public static string? Parse(IEnumerable<string> words, out Dictionary<Setting, string> changes)
    {
        changes = [];
        foreach (string word in words)
        {
            string[] parts = word.Split('=', 2);
            if (All.FirstOrDefault(each => each.Name == parts[0]) is not { } setting)
            {
                return $"'{word}' is not a setting. There are {string.Join(", ", All.Select(each => each.Name))}.";
            }

            if (parts is not [_, var written] || setting.Apply(new(Parity: false), written) is not { } applied)
            {
                return $"'{word}' is not a setting. Write it like {string.Join(" or ", setting.Samples)}.";
            }

            string value = setting.Show(applied);
            if (!changes.TryAdd(setting, value) && changes[setting] != value)
            {
                return $"{setting.Name} is given as both {changes[setting]} and {value}.";
            }
        }

        return null;
    }

    private static CompressionEffort? ParseCompression(string text) => text switch
    {
        "fast" => CompressionEffort.Fast,
        "default" => CompressionEffort.Default,
        "max" => CompressionEffort.Max,
        _ => null,
    };

    private static TimeSpan? ParseKeepTime(string text) =>
        Quantities.ParseKeepTime(text) is { } time ? TimeSpan.FromSeconds((long)Math.Ceiling(time.TotalSeconds)) : null;

    private static string ShowTime(TimeSpan time)
    {
        string text = "";
        long left = (long)time.TotalSeconds;
        foreach ((string unit, int seconds) in Units)
        {
            if (left >= seconds) { text += string.Create(CultureInfo.InvariantCulture, $"{left / seconds}{unit}"); }

            left %= seconds;
        }

        return text.Length > 0 ? text : "0";
    }
}
