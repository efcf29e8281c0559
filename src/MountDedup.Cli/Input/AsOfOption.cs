using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;

namespace MountDedup.Cli.Input;

/// <summary>The moment as of which this process opens a store.</summary>
internal static class AsOfOption
{
    public const string Name = "--as-of";
    public const string OnlyForReading =
        $"The past cannot be changed, so {Name} goes only with commands that read, and 'mount --read-only'.";

    private static readonly string[] Readers =
        ["mount", "status", "versions", "ls", "cat", "diff", "history", "find", "restore", "usage", "verify", "copy", "settings"];

    public static DateTimeOffset? Current { get; private set; }

    /// <summary>As it can be given again, in any zone.</summary>
    public static string? CurrentText => Current?.ToString("yyyy-MM-dd'T'HH:mm:ssK", CultureInfo.InvariantCulture);

    public static void AddTo(RootCommand root)
    {
        foreach (Command command in root.Subcommands.Where(command => Readers.Contains(command.Name)))
        {
            var option = new Option<DateTimeOffset?>(Name)
            {
                Description = "Open STORE as it was at that date or time, if it keeps what is deleted.",
                HelpName = "WHEN",
                CustomParser = Parse,
            };
            command.Add(option);
            command.Validators.Add(result =>
            {
                if (result.GetResult(option) is not null && WouldWrite(result)) { result.AddError(OnlyForReading); }
                if (result.GetResult(option) is not null && Given(result, "--forgotten") is not null)
                {
                    result.AddError($"Give --forgotten or {Name}, and not both. With {Name} it lists the versions that there were then.");
                }
            });
        }
    }

    public static void Use(ParseResult parsed) => Current = Given(parsed.CommandResult, Name)?.GetValueOrDefault<DateTimeOffset?>();

    private static OptionResult? Given(CommandResult result, string name) =>
        result.Children.OfType<OptionResult>().FirstOrDefault(option => !option.Implicit && option.Option.Name == name);

    private static bool WouldWrite(CommandResult result) => result.Command.Name switch
    {
        "mount" => Given(result, "--read-only") is null,
        "settings" => result.Children.OfType<ArgumentResult>().Sum(operand => operand.Tokens.Count) > 1,
        _ => false,
    };

    private static DateTimeOffset? Parse(ArgumentResult result)
    {
        string text = result.Tokens[0].Value;
        DateTimeOffset? moment = Moment.Parse(text)?.LastInstant();
        if (moment is null) { result.AddError($"'{text}' is not a date or time. Write it like 2026-03-14 or 2026-03-14T09:30."); }

        return moment;
    }
}
