using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Cli.Commands;

/// <summary>What <c>backup</c> takes on its command line.</summary>
internal sealed class BackupArguments
{
    private static readonly string[] TimeFormats =
        ["yyyy-MM-dd", "yyyy-MM-dd'T'HH:mmK", "yyyy-MM-dd'T'HH:mm:ss.FFFFFFFK", "yyyy-MM-dd HH:mm:ss.FFFFFFFK"];

    private readonly FilterOptions _filters = new();
    private readonly Option<bool> _allowEmpty =
        Common.Flag("--allow-empty", "Accept that a source, or a disk that was mounted in it, has become empty.");
    private readonly Option<bool> _reread = Common.Flag("--reread", "Read every file, whether or not it seems to have changed.");

    private Argument<string> Store { get; } = Common.StoreToCreate();

    private Argument<string[]> Paths { get; } = new("PATH")
    {
        Description =
            "Files or folders, each mirrored to staging/<its last name>. With --stdin: after --, a command whose output to store.",
        Arity = ArgumentArity.ZeroOrMore,
    };

    private Option<string[]> FilesFrom { get; } = new(BackupWords.FilesFrom)
    {
        Description = "Read more PATHs, one to a line and with wildcards; - is standard input.",
        HelpName = "FILE",
    };

    private Option<string> As { get; } = new("--as")
    {
        Description = "The name in staging for a single PATH, or for one folder in which all of --files-from keep their paths.",
        HelpName = "NAME",
    };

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
            Store, Paths, FilesFrom, As, Stdin, Message, Time,
            ExcludeOptions.Exclude, ExcludeOptions.ExcludeAnyCase, ExcludeOptions.ExcludeFrom,
        };
        foreach (Option option in _filters.All.Concat([ReadSpecial, _reread, _allowEmpty, DryRun, Wait])) { command.Add(option); }
        command.Validators.Add(result =>
        {
            string[] paths = [.. result.GetResult(Paths)?.Tokens.Select(token => token.Value) ?? []];
            bool isPipe = result.GetResult(Stdin) is not null, isRenamed = result.GetResult(As) is not null;
            if (isPipe && (isRenamed || result.GetResult(DryRun) is { Implicit: false }))
            {
                result.AddError("--stdin goes with neither --as nor --dry-run.");
            }
            else if (result.GetResult(FilesFrom) is not null)
            {
                if (isPipe) { result.AddError("--stdin stores one pipe, so it does not go with --files-from."); }
            }
            else if (!isPipe && paths.Length == 0) { result.AddError("Name at least one PATH to back up, or give --stdin."); }
            else if (isRenamed && paths.Length > 1) { result.AddError("--as names one PATH, and there are several."); }
        });
        return command;
    }

    public BackupRequest Read(ParseResult parsed)
    {
        var request = new BackupRequest(parsed.GetRequiredValue(Store), parsed.GetValue(Paths) ?? [])
        {
            Name = parsed.GetValue(As),
            PipeName = parsed.GetValue(Stdin),
            Excludes = ExcludeOptions.Read(parsed),
            Options = new()
            {
                Filters = _filters.Read(parsed),
                ReadSpecial = parsed.GetValue(ReadSpecial),
                Reread = parsed.GetValue(_reread),
                AllowEmpty = parsed.GetValue(_allowEmpty),
                DryRun = parsed.GetValue(DryRun),
            },
            Message = parsed.GetValue(Message) ?? "",
            Time = parsed.GetValue(Time),
            Wait = parsed.GetValue(Wait),
        };
        return parsed.GetValue(FilesFrom) is [_, ..] lists ? WithListedPaths(request, lists) : request;
    }

    private static BackupRequest WithListedPaths(BackupRequest request, string[] files)
    {
        var list = new PathList(Terminal.Notice);
        foreach (string file in files) { list.Read(file); }
        request = request with { Missing = list.Missing };
        if (request.Name is null) { return request with { Paths = list.AsSources(request.Paths) }; }
        (string top, PathTree listed) = list.AsOneSource(request.Paths);
        return request with { Paths = [top], Options = request.Options with { Listed = listed } };
    }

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
