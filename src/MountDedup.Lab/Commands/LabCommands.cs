using System.CommandLine;
using System.Text.Json;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Measuring;
using MountDedup.Lab.Papers;
using MountDedup.Lab.Reports;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Commands;

internal static class LabCommands
{
    private static readonly (string Name, Action<Notebook> Run)[] Papers =
    [
        (MfDedupPaper.Name, MfDedupPaper.Run),
        (CappingPaper.Name, CappingPaper.Run),
        (PfcDeltaPaper.Name, PfcDeltaPaper.Run),
        (SlimStorePaper.Name, SlimStorePaper.Run),
        (DeFramePaper.Name, DeFramePaper.Run),
    ];

    private static readonly Option<bool> Json =
        new("--json") { Description = "Print JSON, and nothing else, on standard output.", Recursive = true };

    private static readonly Option<string> Out = new("--out")
    {
        Description = "The folder for results.json, results.csv and charts.html. [default: artifacts/lab/COMMAND; with --json, none]",
        HelpName = "FOLDER",
        Recursive = true,
    };

    public static RootCommand Create()
    {
        var root = new RootCommand("Runs the papers' deduplication designs side by side, on real bytes.")
        {
            Trials("compare", "Run every preset on one series.", preset: null),
            Trials("run", "Run one configuration.", PresetName()),
            Experiments("papers", "Run every paper's experiment.", Papers),
            Json,
            Out,
        };
        foreach (var paper in Papers) { root.Add(Experiments(paper.Name, "Run that paper's experiment.", [paper])); }
        root.Add(ListPresets());
        return root;
    }

    private static Argument<string> PresetName() =>
        new Argument<string>("PRESET") { Description = "The design to start from.", HelpName = "PRESET" }
            .AcceptOnlyFromAmong([.. Presets.All.Select(design => design.Name)]);

    private static Command ListPresets()
    {
        Argument<string> preset = PresetName();
        preset.Arity = ArgumentArity.ZeroOrOne;
        var command = new Command("presets", "List the presets, or one's parameters.") { preset };
        command.SetAction(parsed =>
        {
            Design? one = Presets.All.FirstOrDefault(design => design.Name == parsed.GetValue(preset));
            Console.WriteLine(parsed.GetValue(Json)
                ? JsonSerializer.Serialize<object>(one is null ? Presets.All : one, DataFiles.Json)
                : string.Join('\n', one is null ? Presets.All.Select(design => design.Name) : Parameters.List(one)));
        });
        return command;
    }

    private static Command Trials(string name, string description, Argument<string>? preset)
    {
        var series = new SeriesOptions();
        var settings = new Option<string[]>("--set")
        {
            Description = "Change a parameter, such as rewrite.kind=capping or restore.cacheBytes=64M. It may repeat.",
            HelpName = "NAME=VALUE",
        };
        var command = new Command(name, description) { settings };
        if (preset is not null) { command.Add(preset); }
        series.AddTo(command);
        command.SetAction(parsed =>
        {
            Design[] designs = [.. Presets.All.Where(design => preset is null || design.Name == parsed.GetValue(preset))
                .Select(design => (parsed.GetValue(settings) ?? []).Aggregate(design, Parameters.Set))];
            foreach (string setting in parsed.GetValue(settings) ?? []) { TellOfUnused(setting, designs); }
            (Workload workload, Schedule schedule) = series.Read(parsed, forCharts: FolderOf(parsed) is not null);
            Conduct(
                parsed, isQuick: false, named: null,
                notebook => notebook.Compare(workload.Name, workload, schedule, designs),
                notebook => notebook.Comparisons[0].Trials.Select(Summary.Of));
        });
        return command;
    }

    private static void TellOfUnused(string setting, Design[] designs)
    {
        string[] unaffected = [.. designs.Where(design => !design.Uses(setting)).Select(design => design.Name)];
        string message = $"'{setting}' has no effect on {string.Join(", ", unaffected)}.";
        if (unaffected.Length == designs.Length) { throw new LabException(message); }
        if (unaffected.Length > 0) { ProgressLine.Say(message); }
    }

    private static Command Experiments(string name, string description, (string Name, Action<Notebook> Run)[] papers)
    {
        var quick = new Option<bool>("--quick") { Description = "At a smaller scale." };
        Argument<string[]> paths = SeriesOptions.Paths("A series of your own, oldest first, in place of the generated ones.");
        var command = new Command(name, description) { paths, quick };
        command.SetAction(parsed => Conduct(
            parsed,
            parsed.GetValue(quick),
            parsed.GetValue(paths) is [_, ..] given ? NamedPaths.Workload(given) : null,
            notebook => Array.ForEach(papers, paper => paper.Run(notebook)),
            notebook => notebook.Claims));
        return command;
    }

    private static void Conduct(ParseResult parsed, bool isQuick, Workload? named, Action<Notebook> work, Func<Notebook, object> asJson)
    {
        // First, so that a folder that cannot be made costs no run.
        string? folder = FolderOf(parsed) is { } wanted ? Directory.CreateDirectory(wanted).FullName : null;
        using var progress = new ProgressLine();
        var notebook = new Notebook(isQuick, named, progress.Show);
        work(notebook);
        Console.WriteLine(parsed.GetValue(Json) ? JsonSerializer.Serialize(asJson(notebook), DataFiles.Json) : Summary.Text(notebook));
        if (folder is null) { return; }
        DataFiles.Write(notebook, folder);
        File.WriteAllText(Path.Join(folder, "charts.html"), ChartPage.Render(notebook));
        ProgressLine.Say($"Wrote results.json, results.csv and charts.html in '{folder}'.");
    }

    private static string? FolderOf(ParseResult parsed) => parsed.GetValue(Out) switch
    {
        "" => throw new LabException("--out is empty. Name a folder."),
        null when !parsed.GetValue(Json) =>
            Path.Join(Environment.GetEnvironmentVariable("MOUNTDEDUP_LAB_RESULTS") ?? "lab", parsed.CommandResult.Command.Name),
        var given => given,
    };
}
