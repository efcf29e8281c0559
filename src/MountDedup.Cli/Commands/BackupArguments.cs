using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

/// <summary>What <c>backup</c> takes on its command line.</summary>
internal sealed class BackupArguments
{
    private static readonly string[] TimeFormats =
        ["yyyy-MM-dd", "yyyy-MM-dd'T'HH:mmK", "yyyy-MM-dd'T'HH:mm:ss.FFFFFFFK", "yyyy-MM-dd HH:mm:ss.FFFFFFFK"];

    private readonly Option<bool> _excludeCaches =
        Common.Flag(BackupWords.ExcludeCaches, "Leave out what is in folders that have a CACHEDIR.TAG.");
    private readonly Option<bool> _oneFileSystem = Common.Flag(BackupWords.OneFileSystem, "Do not enter other filesystems.");
    private readonly Option<bool> _allowEmpty =
        Common.Flag("--allow-empty", "Accept that a source, or a disk that was mounted in it, has become empty.");
    private readonly Option<bool> _reread = Common.Flag("--reread", "Read every file, whether or not it seems to have changed.");

    private Argument<string> Store { get; } = Common.Operand("STORE", "The store's folder. A new or empty one becomes a store.");

    private Argument<string[]> Paths { get; } = new("PATH")
    {
        Description =
            "Files or folders, each mirrored to staging/<its last name>. With --stdin: after --, a command whose output to store.",
        Arity = ArgumentArity.ZeroOrMore,
    };

    private Option<string> As { get; } = new("--as") { Description = "The name in staging for a single PATH.", HelpName = "NAME" };

    private Option<string> Stdin { get; } =
        new("--stdin") { Description = "Store standard input, or a command's output, as this file.", HelpName = "NAME" };

    private Option<string> Message { get; } = Common.Message();

    private Option<DateTimeOffset?> Time { get; } =
        new("--time")
        {
            Description = "Date the version so, such as 2026-12-25T14:30:00+01:00.",
            HelpName = "ISO",
            CustomParser = ParseTime,
        };

    private Option<bool> ReadSpecial { get; } = Common.Flag("--read-special", "Store what devices and FIFOs give, as regular files.");

    private Option<bool> DryRun { get; } = Common.Flag("--dry-run", "List what would be read and what is excluded, and change nothing.");

    private Option<TimeSpan?> Wait { get; } = Common.Wait();

    public Command CreateCommand()
    {
        var command = new Command("backup", "Mirror files and folders into staging and make a version, with or without a drive.")
        {
            Store, Paths, As, Stdin, Message, Time, ExcludeOptions.Exclude, ExcludeOptions.ExcludeFrom, _excludeCaches, _oneFileSystem,
            ReadSpecial, _reread, _allowEmpty, DryRun, Wait,
        };
        command.Validators.Add(result =>
        {
            string[] paths = [.. result.GetResult(Paths)?.Tokens.Select(token => token.Value) ?? []];
            bool isPipe = result.GetResult(Stdin) is not null, isRenamed = result.GetResult(As) is not null;
            if (isPipe && (isRenamed || result.GetResult(DryRun) is { Implicit: false }))
            {
                result.AddError("--stdin goes with neither --as nor --dry-run.");
            }
            else if (!isPipe && paths.Length == 0) { result.AddError("Name at least one PATH to back up, or give --stdin."); }
            else if (isRenamed && paths.Length > 1) { result.AddError("--as names one PATH, and there are several."); }
        });
        return command;
    }

    public BackupRequest Read(ParseResult parsed) => new(parsed.GetRequiredValue(Store), parsed.GetValue(Paths) ?? [])
    {
        Name = parsed.GetValue(As),
        PipeName = parsed.GetValue(Stdin),
        Excludes = ExcludeOptions.Read(parsed),
        Options = new()
        {
            ExcludeCaches = parsed.GetValue(_excludeCaches),
            OneFileSystem = parsed.GetValue(_oneFileSystem),
            ReadSpecial = parsed.GetValue(ReadSpecial),
            Reread = parsed.GetValue(_reread),
            AllowEmpty = parsed.GetValue(_allowEmpty),
            DryRun = parsed.GetValue(DryRun),
        },
        Message = parsed.GetValue(Message) ?? "",
        Time = parsed.GetValue(Time),
        Wait = parsed.GetValue(Wait),
    };

    private static DateTimeOffset? ParseTime(ArgumentResult result)
    {
        string text = result.Tokens[0].Value;
        if (!DateTimeOffset.TryParseExact(text, TimeFormats, CultureInfo.InvariantCulture, DateTimeStyles.AssumeLocal, out var time) ||
            time.Year is < 2 or > 9998)
        {
            result.AddError($"'{text}' is not a time. Write it like 2026-12-25T14:30:00+01:00.");
        }
        return time;
    }
}
