using MountDedup.Lab.Inputs;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Measuring;

/// <summary>What a paper says, in our words, beside what was measured. <paramref name="Holds"/> is worked out from the figures.</summary>
internal sealed record Claim(string Paper, string Says, string Measured, bool Holds);

/// <summary>Runs the comparisons of one sitting, and keeps them and their claims for the reports.</summary>
internal sealed class Notebook(bool isQuick, Workload? named, Action<string, int, int> progress)
{
    public List<Comparison> Comparisons { get; } = [];

    public List<Claim> Claims { get; } = [];

    /// <summary>One of two scales.</summary>
    public T Scale<T>(T quick, T full) => isQuick ? quick : full;

    /// <summary>The trials come in the order of the designs. The user's own series, if there is one, takes the workload's place.</summary>
    public Trial[] Compare(string title, Workload workload, Schedule schedule, params IReadOnlyList<Design> designs)
    {
        workload = InPlaceOf(workload);
        Trial[] trials = Runner.Run(workload, designs, schedule, done => progress(title, done, workload.Versions));
        Comparisons.Add(new(title, workload.Name, workload.ChunkBytes, schedule, trials));
        return trials;
    }

    public Workload InPlaceOf(Workload generated) => named is null ? generated : named with { ChunkBytes = generated.ChunkBytes };
}
