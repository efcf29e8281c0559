using System.Globalization;
using MountDedup.Cli.Host;

namespace MountDedup.Cli.Output;

/// <summary>What the terminal behind a stream can show. Nothing is remembered, since a background mount lets go of its streams.</summary>
internal static class Screen
{
    private const int UsualColumns = 80;

    /// <summary>The width of standard output, or null if that is not a terminal.</summary>
    public static int? Columns =>
        !StandardStreams.IsTerminal(Terminal.StandardOutput) ? null
        : int.TryParse(Environment.GetEnvironmentVariable("COLUMNS"), CultureInfo.InvariantCulture, out int asked) && asked > 0 ? asked
        : StandardStreams.WidthOf(Terminal.StandardOutput) is > 0 and int width ? width
        : UsualColumns;

    public static string Bold(int stream, string text) => TakesColour(stream) ? $"\e[1m{text}\e[0m" : text;

    public static string Red(int stream, string text) => TakesColour(stream) ? $"\e[31m{text}\e[0m" : text;

    private static bool TakesColour(int stream) =>
        Environment.GetEnvironmentVariable("NO_COLOR") is null or "" && StandardStreams.TakesEscapes(stream);
}
