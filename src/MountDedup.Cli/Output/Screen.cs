using System.Globalization;
using MountDedup.Cli.Interop;

namespace MountDedup.Cli.Output;

/// <summary>What the terminal behind a stream can show. Nothing is remembered, since a background mount lets go of its streams.</summary>
internal static class Screen
{
    private const int UsualColumns = 80;

    /// <summary>The width of standard output, or null if that is not a terminal.</summary>
    public static int? Columns =>
        LibcProcess.isatty(Terminal.StandardOutput) != 1 ? null
        : int.TryParse(Environment.GetEnvironmentVariable("COLUMNS"), CultureInfo.InvariantCulture, out int asked) && asked > 0 ? asked
        : LibcTerminal.ioctl(Terminal.StandardOutput, LibcTerminal.TIOCGWINSZ, out var size) == 0 && size.ws_col > 0 ? size.ws_col
        : UsualColumns;

    public static string Bold(int stream, string text) => TakesColour(stream) ? $"\e[1m{text}\e[0m" : text;

    public static string Red(int stream, string text) => TakesColour(stream) ? $"\e[31m{text}\e[0m" : text;

    private static bool TakesColour(int stream) =>
        LibcProcess.isatty(stream) == 1 &&
        Environment.GetEnvironmentVariable("NO_COLOR") is null or "" &&
        Environment.GetEnvironmentVariable("TERM") is not (null or "" or "dumb");
}
