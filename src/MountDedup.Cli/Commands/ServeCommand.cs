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
    private const int ShownRuns = 7;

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
        TimeSpan? time = Quantities.ParseDuration(text);
        // A bare 30 would be seconds, and protect nothing.
        bool lacksUnit = time > TimeSpan.Zero && !text.Any(char.IsLetter);
        if (time is null || lacksUnit || time > Keeper.MaxKeepTime)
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

    private static void Describe(ServedStoreReport store)
    {
        string written = store.LastWritten is { } time ? $", and was last written at {time:yyyy-MM-dd HH:mm}" : "";
        Terminal.Line($"'{store.Store}' holds {Terminal.Size(store.Bytes)} in {Terminal.Count(store.Objects, "object")}{written}.");
        Terminal.Line(store.Since is { } since
            ? $"It keeps {Terminal.Size(store.KeptBytes)} more, and has every moment since {since:yyyy-MM-dd HH:mm}."
            : "It keeps nothing. Keeping starts with the first change through a key that has --keep-deleted.");
        if (store.Deletions.Length == 0) { return; }
        DeletionsReport[] all = store.Deletions;
        HashSet<DeletionsReport> shown =
        [
            .. all.TakeLast(ShownRuns), .. all.OrderBy(run => run.Bytes).TakeLast(ShownRuns), .. all.Where(run => run.Keys).Take(ShownRuns),
        ];
        if (shown.Count < all.Length) { Terminal.Line($"The last and largest of {all.Length} runs of deletions; --json has them all."); }
        Terminal.Table(["Deleted after", "Until", " Objects", " Size", "Expires", "Note"], all.Where(shown.Contains).Select(run => new[]
        {
            $"{run.Before:yyyy-MM-dd'T'HH:mm:ssK}", $"{run.Last:HH:mm:ss}", $"{run.Objects}", Terminal.Size(run.Bytes),
            $"{run.Expires:yyyy-MM-dd HH:mm}", run.Keys ? "A key was deleted" : "",
        }));
    }

    private static void Report(ParseResult parsed, string folder)
    {
        ServedStoreReport[] stores = [.. StoreSurvey.FindStores(folder).Select(StoreSurvey.Of).Select(ServedStoreReport.Of)];
        Results.Print(parsed, stores, () =>
        {
            if (stores.Length == 0) { Terminal.Line($"There is no store in '{folder}'."); }
            foreach (ServedStoreReport store in stores)
            {
                if (!ReferenceEquals(store, stores[0])) { Terminal.Line(""); }
                Describe(store);
            }
        });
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
