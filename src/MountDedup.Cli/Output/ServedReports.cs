using MountDedup.Storage.Serving;

namespace MountDedup.Cli.Output;

/// <summary>
/// <paramref name="Before"/> is the last whole second before them, or the store's first, which <c>--as-of</c> opens until it expires.
/// </summary>
internal sealed record DeletionsReport(
    DateTimeOffset Before, DateTimeOffset Last, int Objects, long Bytes, bool Keys, DateTimeOffset? Expires)
{
    public static DeletionsReport Of(Deletions run, DateTimeOffset? firstMoment) => new(
        DateTimeOffset.FromUnixTimeSeconds(Math.Max(run.From.ToUnixTimeSeconds() - 1, firstMoment?.ToUnixTimeSeconds() ?? 0)).ToLocalTime(),
        run.Last.ToLocalTime(), run.Objects, run.Bytes, run.HasKeys, run.Expires?.ToLocalTime());
}

/// <summary><paramref name="Since"/> is null if the store does not keep what is deleted.</summary>
internal sealed record ServedStoreReport(
    string Store, int Objects, long Bytes, DateTimeOffset? LastWritten, long KeptBytes, DateTimeOffset? Since, DeletionsReport[] Deletions)
{
    public static ServedStoreReport Of(StoreSurvey survey) => new(
        survey.Location, survey.Objects, survey.Bytes, survey.LastWritten?.ToLocalTime(), survey.Holding?.Bytes ?? 0,
        survey.Holding?.Since.ToLocalTime(), [.. survey.Deletions.Select(run => DeletionsReport.Of(run, survey.FirstMoment))]);
}
