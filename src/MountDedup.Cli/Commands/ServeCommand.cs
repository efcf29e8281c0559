using System.CommandLine;
using System.CommandLine.Parsing;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Storage.Folders;
using MountDedup.Storage.Serving;

namespace MountDedup.Cli.Commands;

internal sealed class ServeCommand
{
    private const long MinQuotaBytes = 1 << 20;

    private readonly Argument<string> _folder = Common.Operand("DIR", "The folder that holds the stores. No client can leave it.");
    private readonly Option<bool> _readOnly = Common.Flag("--read-only", "Refuse every change.");
    private readonly Option<bool> _report =
        Common.Flag("--report", "Serve nothing. Show what each store holds and has deleted lately, and when that expires.");

    private readonly Option<TimeSpan?> _keepDeleted = new("--keep-deleted")
    {
        Description = "Keep what clients delete for this long, so that --as-of can open any moment of that time.",
        HelpName = "TIME",
        CustomParser = ParseKeepTime,
    };

    private readonly Option<long?> _quota = new("--quota")
    {
        Description = "The most that DIR may hold, with what is kept.",
        HelpName = "SIZE",
        CustomParser = ParseQuota,
    };

    public static Command Create()
    {
        var serve = new ServeCommand();
        var command = new Command("serve", "Serve stores to ssh:// clients, as the forced command of an SSH key.")
        {
            serve._folder, serve._keepDeleted, serve._quota, serve._readOnly, serve._report,
        };
        command.Validators.Add(serve.Validate);
        command.SetAction(serve.Run);
        return command;
    }

    private static TimeSpan? ParseKeepTime(ArgumentResult result)
    {
        string text = result.Tokens[0].Value;
        TimeSpan? time = Quantities.ParseKeepTime(text);
        if (time is null)
        {
            result.AddError(
                $"--keep-deleted needs a time with its unit, such as 30d or 8w, and at most {Keeper.MaxKeepTime.Days}d. It is '{text}'.");
        }
        return time;
    }

    private static long? ParseQuota(ArgumentResult result)
    {
        long? bytes = Quantities.ParseSize(result.Tokens[0].Value);
        if (bytes is not >= MinQuotaBytes)
        {
            result.AddError($"--quota needs a size of at least 1M, such as 500G or 2T, not '{result.Tokens[0].Value}'.");
        }
        return bytes;
    }

    private static void Report(ParseResult parsed, string folder)
    {
        ServedStoreReport[] stores = [.. StoreSurvey.FindStores(folder).Select(StoreSurvey.Of).Select(ServedStoreReport.Of)];
        Results.Print(parsed, stores, () => ServedLines.Print(folder, stores));
    }

    private void Validate(CommandResult result)
    {
        bool IsGiven(Option option) => result.GetResult(option) is { Implicit: false };
        if (IsGiven(_report) && (IsGiven(_keepDeleted) || IsGiven(_quota) || IsGiven(_readOnly)))
        {
            result.AddError("--report changes nothing, so it takes no --keep-deleted, --quota or --read-only.");
        }
        if (!IsGiven(_report) && IsGiven(Results.Json)) { result.AddError("'serve' prints JSON only with --report."); }
    }

    private void Run(ParseResult parsed)
    {
        string typed = parsed.GetRequiredValue(_folder);
        string path = LocalPaths.Resolve(typed);
        if (!Directory.Exists(path))
        {
            throw new StoreException($"There is no folder '{path}' to serve. Create it, or check that its disk is mounted.");
        }
        if (parsed.GetValue(_report)) { Report(parsed, path); }
        else { Serve(parsed, typed == "/" ? new(typed) : new(path, Path.TrimEndingDirectorySeparator(Path.GetFullPath(typed)))); }
    }

    private void Serve(ParseResult parsed, ServedFolder folder)
    {
        var options = new ServeOptions
        {
            KeepTime = parsed.GetValue(_keepDeleted),
            QuotaBytes = parsed.GetValue(_quota),
            IsReadOnly = parsed.GetValue(_readOnly),
            MemoryBytes = MemoryOption.Bytes,
        };
        if (folder.IsWholeMachine && (options.KeepTime > TimeSpan.Zero || options.QuotaBytes is not null))
        {
            throw new StoreException("--keep-deleted and --quota guard only a folder of its own. Name one, and not '/'.");
        }
        if (StandardStreams.IsTerminal(0))
        {
            throw new StoreException("'serve' talks to a client through ssh, and not to a terminal. To look at the stores, add --report.");
        }
        try { ServerSession.Run(folder, options, Console.OpenStandardInput(), Console.OpenStandardOutput()); }
        catch (InvalidDataException error) { throw new StoreException(error.Message, error); }
    }
}
