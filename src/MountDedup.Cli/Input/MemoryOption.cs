using System.CommandLine;
using System.CommandLine.Parsing;
using MountDedup.Cli.Host;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Input;

/// <summary>How much memory this process may take.</summary>
internal static class MemoryOption
{
    public static Option<long?> Option { get; } = new("--memory")
    {
        Description = "The memory to size caches and buffers for, at least 128M. [default: 384M]",
        HelpName = "SIZE",
        CustomParser = Parse,
        Recursive = true,
    };

    public static long Bytes { get; private set; } = StoreOptions.DefaultMemoryBytes;

    public static void Use(ParseResult parsed)
    {
        Bytes = parsed.GetValue(Option) ?? StoreOptions.DefaultMemoryBytes;
        MemoryKeeper.Start(Bytes);
    }

    private static long? Parse(ArgumentResult result)
    {
        long? bytes = Quantities.ParseSize(result.Tokens[0].Value);
        if (bytes is not >= StoreOptions.MinMemoryBytes)
        {
            result.AddError($"--memory needs a size of at least 128M, such as 512M or 1.5G, not '{result.Tokens[0].Value}'.");
        }

        return bytes;
    }
}
