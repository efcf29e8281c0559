using System.CommandLine;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

/// <summary>Prints what a command has found, for people or for scripts.</summary>
internal static class Results
{
    public static Option<bool> Json { get; } =
        new("--json") { Description = "Print the result as JSON.", Recursive = true, Arity = ArgumentArity.Zero };

    public static Option<bool> Quiet { get; } =
        new("--quiet") { Description = "Print only problems.", Recursive = true, Arity = ArgumentArity.Zero };

    /// <summary>Prints a report as JSON if that was asked for, and otherwise as <paramref name="forPeople"/> does.</summary>
    public static void Print<T>(ParseResult parsed, T report, Action forPeople)
    {
        if (parsed.GetValue(Json)) { Terminal.Json(report); }
        else { forPeople(); }
    }

    /// <summary>For a command that prints no report. Were <c>--json</c> ignored there, it could never be given a meaning.</summary>
    public static void RefuseJson(Command command) => command.Validators.Add(result =>
    {
        if (result.GetResult(Json) is { Implicit: false }) { result.AddError($"'{command.Name}' prints no JSON. Leave out --json."); }
    });
}
