using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using System.Text.RegularExpressions;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Storage;

namespace MountDedup.Cli.Jobs;

/// <summary>Runs single steps, and says in the log how each has ended. Once it is asked to stop, it starts only AFTER.</summary>
internal sealed partial class StepRunner(JobCommands commands, RunLog log, CancellationToken stop)
{
    /// <summary>Why a store that has been there cannot be reached now. Null if it can, or if something else is wrong.</summary>
    public string? WhyAway(string store)
    {
        try
        {
            // A server that is away is tried for minutes, which must not hold up a shutdown.
            return Task.Run(() => LookFor(store), stop).WaitAsync(stop).GetAwaiter().GetResult();
        }
        catch (OperationCanceledException)
        {
            return "The store has not answered yet.";
        }
        catch (IOException error)
        {
            return error is ObjectStoreException { IsRefusal: false } ? error.Message : null;
        }
    }

    /// <summary>A failure is none if <paramref name="excuse"/> then gives a reason.</summary>
    public bool Hook(string step, string? command, Func<string?>? excuse = null)
    {
        if (command is null) { return true; }

        int code = new ChildProcess(Shell.Command(command), log.Line, log.ErrorLine).Run(step == Step.After ? default : stop);
        if (code == 0) { log.End(step, Outcome.Done); }
        else { Fail(step, code, cause: "", excuse); }

        return code == 0;
    }

    public bool Command(string step, string[] line, Func<string?>? excuse = null)
    {
        if (stop.IsCancellationRequested) { return false; }

        return End(step, new ChildProcess(commands.ToStart(line), log.Line, log.ErrorLine).Run(stop), excuse);
    }

    /// <summary>Runs a command that prints JSON, and leaves it to the caller to end the step. The report is null if it gave none.</summary>
    public (int Code, T? Report) Ask<T>(string[] line, JsonTypeInfo<T> type)
        where T : class
    {
        if (stop.IsCancellationRequested) { return (ExitCode.Failed, null); }

        var json = new StringBuilder();
        int code = new ChildProcess(commands.ToStart(line), text => json.Append(text), log.ErrorLine).Run(stop);
        try
        {
            return (code, JsonSerializer.Deserialize(json.ToString(), type));
        }
        catch (JsonException)
        {
            return (code is ExitCode.Done or ExitCode.DoneExceptNamedFiles ? ExitCode.Failed : code, null);
        }
    }

    public bool End(string step, int code, Func<string?>? excuse = null)
    {
        if (code is not (ExitCode.Done or ExitCode.DoneExceptNamedFiles))
        {
            Fail(step, code, Numbers().Replace(log.LastError, ""), excuse);
            return false;
        }
        log.End(step, code == ExitCode.Done ? Outcome.Done : Outcome.Incomplete);
        return true;
    }

    private static string? LookFor(string store)
    {
        string absent = $"There is no store at '{store}'.";
        if (!StorePlaces.IsRemote(store)) { return new StoreLocation(store, TerminalFrontEnd.Instance).IsVacant() ? absent : null; }

        // In silence, or cron would mail each try.
        IStorePlace place = StorePlaces.Open(store, Bandwidth.Unlimited, _ => { });
        using (place as IDisposable) { return place.IsVacant() ? absent : null; }
    }

    private void Fail(string step, int code, string cause, Func<string?>? excuse)
    {
        if (stop.IsCancellationRequested && step != Step.After) { log.End(step, Outcome.Failed); }
        else if (excuse?.Invoke() is { } reason) { log.Pass(step, Outcome.Postponed, reason); }
        else
        {
            log.Error($"The step '{step}' failed with status {code}.");
            log.Fail(step, $"{code} {cause}");
        }
    }

    // Times, processes and objects' names differ from try to try.
    [GeneratedRegex("[a-f]*[0-9][0-9a-f]*")]
    private static partial Regex Numbers();
}
