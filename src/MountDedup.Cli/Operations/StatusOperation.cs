using MountDedup.Cli.Control;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Operations;

/// <summary>With a <paramref name="MaxAge"/>, the report names what no backup has read within that time.</summary>
internal sealed record StatusRequest(string Store, TimeSpan? MaxAge = null);

internal static class StatusOperation
{
    // Another machine may have made the backup.
    private static readonly TimeSpan ClockSkew = TimeSpan.FromHours(1);

    public static StatusReport Run(StatusRequest request, IFrontEnd frontEnd)
    {
        StatusReport report = Read(new StoreLocation(request.Store, frontEnd));
        return request.MaxAge is { } limit ? report with { Overdue = [.. Overdue(report.Sources, limit, DateTimeOffset.UtcNow)] } : report;
    }

    private static StatusReport Read(StoreLocation location)
    {
        if (location.WritableDrive is { } drive) { return ControlClient.Send(drive, new(ControlVerb.Status)).Status!; }
        Store store = location.Open();
        string? mountPoint = location.Drives.FirstOrDefault(mount => !MountTable.IsDead(mount))?.Point;
        StatusReport report = Statuses.OfReader(store, mountPoint, location.Objects.CurrentWriter());
        bool looksWhole = report is { Writer: null, Faults: [], Parity.UncoveredBytes: 0 } && !store.Options.IsPast;
        if (looksWhole && RecordCheck.LacksGuards(store)) { location.Notice(Wording.Unguarded); }

        return report;
    }

    private static IEnumerable<string> Overdue(SourceReport[] sources, TimeSpan limit, DateTimeOffset now)
    {
        if (sources.Length == 0) { yield return "No backup has succeeded in this store yet, or all its sources are retired."; }
        foreach (SourceReport source in sources)
        {
            string last = $"{source.LastSuccess:yyyy-MM-dd HH:mm}";
            if (!source.InStaging)
            {
                yield return $"The source '{source.Name}' has gone from staging. Back it up again, or end it with 'mountdedup retire'.";
            }
            else if (now - source.LastSuccess > limit)
            {
                yield return $"The backup of {source.Origin} is overdue: it last succeeded at {last}.";
            }
            else if (source.LastSuccess - now > ClockSkew)
            {
                yield return $"The last backup of {source.Origin} is dated {last}, so its age is not known. Check the clocks.";
            }
            foreach (OmissionReport path in source.Omitted.Where(path => path.Stale))
            {
                if (now - path.LastRead <= limit) { continue; }
                yield return $"'{path.Path}' is overdue: {Wording.LastRead(path)}. {path.Reason}";
            }
        }
    }
}
