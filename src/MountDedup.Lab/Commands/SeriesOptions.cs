using System.CommandLine;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Measuring;

namespace MountDedup.Lab.Commands;

/// <summary>How <c>run</c> and <c>compare</c> are told what to back up.</summary>
internal sealed class SeriesOptions
{
    private const int MaxMegabytes = 1000, UsualVersions = 30, UsualRestores = 10;

    private static readonly Dictionary<string, Func<long, int?, Workload>> Generators = new()
    {
        ["2year"] = (bytes, versions) => TwoYear.Workload(bytes, versions ?? TwoYear.PaperVersions),
        ["tars"] = (bytes, versions) => TarSeries.Workload(bytes, versions ?? UsualVersions),
        ["image"] = (bytes, versions) => DiskImage.Workload(bytes, versions ?? UsualVersions),
        ["tree"] = (bytes, versions) => FileTree.Workload(bytes, versions ?? UsualVersions),
    };

    private readonly Argument<string[]> _paths = Paths("Files or folders, one for each version, oldest first.");
    private readonly Option<string> _workload =
        new Option<string>("--workload") { Description = "A generated series, in place of PATHs." }
            .AcceptOnlyFromAmong([.. Generators.Keys]);
    private readonly Option<int?> _megabytes = Count("--megabytes", "The size of its first version. [default: 64]", MaxMegabytes);
    private readonly Option<int?> _versions = Count("--versions", "Its length. [default: 30; 480 for 2year]");
    private readonly Option<int?> _chunkBytes = Count("--chunk-bytes", "The average chunk, from 256 to 8192. [default: 8192]");
    private readonly Option<int?> _keep = Count("--keep", "Keep only so many versions, and reclaim the rest. [default: all]");
    private readonly Option<int?> _restoreEvery = Count("--restore-every", "Also restore every Nth version. [default: about ten in all]");

    public static Argument<string[]> Paths(string description)
    {
        var paths = new Argument<string[]>("PATH") { Description = description, Arity = ArgumentArity.ZeroOrMore };
        paths.Validators.Add(result =>
        {
            if (result.Tokens.FirstOrDefault(token => token.Value.StartsWith("--", StringComparison.Ordinal)) is { } typo)
            {
                result.AddError($"Unknown option '{typo.Value}'.");
            }
        });
        return paths;
    }

    public void AddTo(Command command)
    {
        command.Add(_paths);
        foreach (Option option in new Option[] { _workload, _megabytes, _versions, _chunkBytes, _keep, _restoreEvery })
        {
            command.Add(option);
        }
        command.Validators.Add(result =>
        {
            bool isNamed = result.GetResult(_paths)?.Tokens.Count > 0;
            if (isNamed == result.GetResult(_workload) is not null) { result.AddError("Give either PATHs or --workload."); }
            else if (isNamed && (result.GetResult(_megabytes) ?? result.GetResult(_versions)) is not null)
            {
                result.AddError("--megabytes and --versions go only with --workload.");
            }
        });
    }

    /// <summary>Without <paramref name="forCharts"/>, only the last version is restored, unless more are asked for.</summary>
    public (Workload, Schedule) Read(ParseResult parsed, bool forCharts)
    {
        Workload workload = parsed.GetValue(_workload) is { } name
            ? Generators[name]((parsed.GetValue(_megabytes) ?? 64) * 1_000_000L, parsed.GetValue(_versions))
            : NamedPaths.Workload(parsed.GetRequiredValue(_paths));
        // A whole number of weeks, so that 2year's full backups are the ones restored.
        int usual = workload.Versions < 2 * UsualRestores
            ? 1
            : TwoYear.DaysInWeek * Math.Max(1, workload.Versions / UsualRestores / TwoYear.DaysInWeek);
        return (workload with { ChunkBytes = parsed.GetValue(_chunkBytes) ?? Cutter.DefaultChunkBytes },
            new(parsed.GetValue(_keep), parsed.GetValue(_restoreEvery) ?? (forCharts ? usual : null)));
    }

    private static Option<int?> Count(string name, string description, int max = 1_000_000) => new(name)
    {
        Description = description,
        HelpName = "N",
        CustomParser = result =>
        {
            if (int.TryParse(result.Tokens[0].Value, out int count) && count >= 1 && count <= max) { return count; }
            result.AddError($"{name} takes a whole number from 1 to {max}.");
            return null;
        },
    };
}
