using System.CommandLine;
using System.CommandLine.Parsing;
using MountDedup.Storage;

namespace MountDedup.Cli.Input;

/// <summary>How fast this process may talk to remote stores.</summary>
internal static class BandwidthOptions
{
    // With less, servers end the connection before a pack is through.
    private const long MinBytesPerSecond = 10_000;

    public static Option<long?> Upload { get; } = Create("--limit-upload", "to");

    public static Option<long?> Download { get; } = Create("--limit-download", "from");

    public static Bandwidth Current { get; private set; } = Bandwidth.Unlimited;

    public static void Use(ParseResult parsed) => Current = new(ThrottleOf(parsed.GetValue(Upload)), ThrottleOf(parsed.GetValue(Download)));

    private static Throttle? ThrottleOf(long? bytesPerSecond) => bytesPerSecond is { } rate ? new(rate, TimeProvider.System) : null;

    private static Option<long?> Create(string name, string direction) => new(name)
    {
        Description = $"The most bytes a second {direction} a remote store, such as 2MB.",
        HelpName = "SIZE",
        CustomParser = result => Parse(name, result),
        Recursive = true,
    };

    private static long? Parse(string name, ArgumentResult result)
    {
        long? bytes = Quantities.ParseSize(result.Tokens[0].Value);
        if (bytes is not >= MinBytesPerSecond)
        {
            result.AddError($"{name} needs bytes a second, at least 10kB, such as 500kB or 2MB, not '{result.Tokens[0].Value}'.");
        }

        return bytes;
    }
}
