using System.Text;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Jobs;

/// <summary>
/// What a run has done and met. All that its steps print passes through here, from any thread, and loses its secrets.
/// </summary>
internal sealed class RunLog(Secrets secrets, bool showsOutput)
{
    private const int KeptLines = 50;

    private readonly Lock _lock = new();
    private readonly Queue<string> _lines = new();

    // The steps that failed, and yet did a part of their work.
    private readonly List<string> _partlyDone = [];

    public List<StepReport> Steps { get; } = [];

    public List<Trouble> Troubles { get; } = [];

    public string LastError { get; private set; } = "";

    public int ExitCode
    {
        get
        {
            if (Has(Outcome.Failed)) { return Output.ExitCode.Failed; }

            return Has(Outcome.Incomplete) || Has(Outcome.Alarm) ? Output.ExitCode.DoneExceptNamedFiles : Output.ExitCode.Done;
        }
    }

    /// <summary>The steps that did their work, if not all of it.</summary>
    public IEnumerable<string> Succeeded => Steps
        .Where(step => step.Outcome is Outcome.Done or Outcome.Incomplete or Outcome.Alarm).Select(step => step.Step).Concat(_partlyDone);

    public bool Has(string outcome) => Steps.Exists(step => step.Outcome == outcome);

    public void Line(string text)
    {
        text = Keep(text);
        if (showsOutput) { Terminal.Line(text); }
    }

    public void ErrorLine(string text)
    {
        LastError = Keep(text);
        Terminal.WriteAside(Encoding.UTF8.GetBytes($"{LastError}\n"));
    }

    public void Error(string text) => Terminal.Error(Keep(text));

    /// <summary>Ends a step, which gets all that was printed since the one before.</summary>
    public void End(string step, string outcome)
    {
        lock (_lock)
        {
            Steps.Add(new(step, outcome, [.. _lines]));
            _lines.Clear();
            LastError = "";
        }
    }

    public void Fail(string step, string cause)
    {
        Troubles.Add(new(step, cause));
        End(step, Outcome.Failed);
    }

    public void FailInPart(string step, string cause)
    {
        _partlyDone.Add(step);
        Fail(step, cause);
    }

    public void Pass(string step, string outcome, string reason)
    {
        Line(reason);
        End(step, outcome);
    }

    /// <summary>For whoever is told. The steps that are in trouble come first, since a notification shows only the start.</summary>
    public string Describe(string job)
    {
        List<string> lines = [$"The backup job '{Terminal.Printable(job)}' on {Environment.MachineName} needs attention."];
        foreach (StepReport step in Steps.OrderBy(step => !Troubles.Exists(trouble => trouble.Step == step.Step)))
        {
            lines.AddRange(["", $"{step.Step}: {step.Outcome}", .. step.Output.Select(line => $"  {line}")]);
        }
        return string.Join('\n', lines) + "\n";
    }

    private string Keep(string text)
    {
        text = Terminal.Printable(secrets.HideIn(text).Replace('\t', ' '));
        lock (_lock)
        {
            _lines.Enqueue(text);
            if (_lines.Count > KeptLines) { _lines.Dequeue(); }
        }
        return text;
    }
}
