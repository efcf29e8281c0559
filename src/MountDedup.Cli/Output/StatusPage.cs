using System.Globalization;
using System.Net;
using System.Text;
using MountDedup.Storage;

namespace MountDedup.Cli.Output;

/// <summary>
/// What <c>status</c> and <c>versions</c> say, as one page that needs nothing else. It has no clock, so it stands still while the store
/// does. <paramref name="Recent"/> are the last versions, newest first.
/// </summary>
internal sealed record StatusPage(StatusReport Status, VersionReport[] Recent, long StoreBytes, StoreSpace Space)
{
    public const int MaxVersions = 20;

    private const int MaxRows = 64, MaxProblems = 12, MaxTextLength = 300;

    private const string Style = """
        :root { color-scheme: light dark; --ink: #1d2430; --soft: #5b6573; --line: #d9dee5; --paper: #fff; --link: #2563c9; }
        :root { --good: #e3f4e6; --bad: #fde7e4; --alert: #b3261e; }
        @media (prefers-color-scheme: dark) {
          :root { --ink: #e6eaf0; --soft: #9aa5b4; --line: #343c49; --paper: #14181f; --link: #7db1ff; }
          :root { --good: #16301f; --bad: #3d1c1a; --alert: #ff9d94; }
        }
        body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper); }
        body { max-width: 1000px; margin: 1.5em auto; padding: 0 1em; }
        h1 { font-size: 1.4em; margin: 0 0 .6em; }
        h2 { font-size: 1.1em; margin: 1.6em 0 .3em; }
        h1, li, p, .text { overflow-wrap: anywhere; }
        header { background: var(--good); border-radius: 6px; padding: .7em 1em; }
        header.bad { background: var(--bad); }
        header.bad b, em { color: var(--alert); font-style: normal; }
        ul { margin: .3em 0 0; padding-left: 1.2em; }
        a { color: var(--link); }
        p, th, small { color: var(--soft); }
        section { overflow-x: auto; }
        table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
        th, td { border-bottom: 1px solid var(--line); padding: .25em 1.2em .25em 0; text-align: left; vertical-align: top; }
        th { font-weight: normal; }
        th, time, .number { white-space: nowrap; }
        th[scope] { width: 8em; }
        .text { min-width: 9em; }
        .number { text-align: right; }
        """;

    private static readonly string[] NumberColumns = ["Added", "Modified", "Removed", "Files", "Size"];

    public static byte[] OfFailure(string store, string reason) =>
        Frame(store, $"""<header class="bad"><b>The store cannot be read.</b> {Text(reason)}</header>""");

    /// <summary>It shows fewer rows until it fits.</summary>
    public byte[] Render(int maxBytes)
    {
        for (int rows = MaxRows; ; rows /= 2)
        {
            string body = string.Join('\n', Verdict(Math.Min(rows, MaxProblems)), Sources(rows), Health(), Versions(rows));
            byte[] page = Frame(Status.Store, body);
            if (page.Length <= maxBytes || rows == 0) { return page; }
        }
    }

    private static byte[] Frame(string store, string body) => Encoding.UTF8.GetBytes($"""
        <!doctype html>
        <html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>Backups in {Text(store)}</title>
        <style>{Style}</style>
        <h1>Backups in {Text(store)}</h1>
        {body}
        </html>

        """);

    private static string Text(string text) =>
        WebUtility.HtmlEncode(Terminal.Printable(text.Length > MaxTextLength ? $"{text[..MaxTextLength]}…" : text));

    private static string Time(DateTimeOffset time) => string.Create(CultureInfo.InvariantCulture, $"<time>{time:yyyy-MM-dd HH:mm}</time>");

    private static string Number(long? number) => string.Create(CultureInfo.InvariantCulture, $"""<td class="number">{number:n0}""");

    private static string More(int all, int shown, string command) =>
        all > shown ? $"<p>And {all - shown} more, which <code>mountdedup {command}</code> lists.</p>" : "";

    private string Verdict(int rows)
    {
        string[] problems = [.. Problems()];
        if (problems.Length > 0)
        {
            string list = string.Concat(problems.Take(rows).Select(problem => $"<li>{Text(problem)}"));
            string more = More(problems.Length, rows, "status");
            return $"""<header class="bad"><b>This backup needs attention.</b><ul>{list}</ul>{more}</header>""";
        }
        return Recent is [var newest, ..]
            ? $"<header><b>No problem is known.</b> The newest is version {newest.Number}, of {Time(newest.Time)}.</header>"
            : "<header><b>There is no version yet.</b> Copy files into staging to make one.</header>";
    }

    private IEnumerable<string> Problems()
    {
        foreach (AlarmReport alarm in Status.Alarms) { yield return $"{alarm}"; }
        foreach (string fault in Status.Faults) { yield return fault; }
        if (Status.Incomplete.Length > 0) { yield return $"Entries are lost from {Wording.Versions(Status.Incomplete)}."; }
        foreach (SourceReport source in Status.Sources.Where(source => !source.InStaging))
        {
            yield return $"The source '{source.Name}' has gone from staging, and is not retired.";
        }
        foreach (IGrouping<string, DamageReport> file in Status.Damaged.GroupBy(file => file.Path))
        {
            int[] versions = [.. file.Select(each => each.Version).OfType<int>()];
            yield return $"'{file.Key}' is damaged in {(versions.Length > 0 ? Wording.Versions(versions) : "staging")}.";
        }
        foreach (OmissionReport path in Status.Sources.SelectMany(source => source.Omitted).Where(path => path.Stale))
        {
            yield return $"'{path.Path}' is left out: {Wording.LastRead(path)}. {path.Reason}";
        }
    }

    private string Sources(int rows)
    {
        if (Status.Sources.Length == 0) { return ""; }

        IEnumerable<string> lines = Status.Sources.OrderBy(source => source.LastSuccess).Take(rows).Select(source =>
        {
            string missed = source.Omitted.Length > 0 ? $" <small>except {Terminal.Count(source.Omitted.Length, "path")}</small>" : "";
            return $"""<tr><td class="text">{Text(source.Name)}<td>{Time(source.LastSuccess)}{missed}""" +
                $"""<td class="text">{Text(source.Origin)}""";
        });
        return $"""
            <h2>Sources</h2>
            <section><table><tr><th>Name<th>Last backup<th>From
            {string.Join('\n', lines)}</table></section>{More(Status.Sources.Length, rows, "status")}
            """;
    }

    private string Health()
    {
        // A remote place that does not say what room it has passes for empty.
        string free = Space.AvailableBytes < Space.TotalBytes ? $", and {Terminal.Size(Space.AvailableBytes)} is free" : "";
        string check = Status.OldestCheck is { } oldest
            ? $"All of it; the oldest part at {Time(oldest)}"
            : "Not all of it yet, from this machine";
        bool isDamaged = Status is not { Faults: [], Damaged: [], Incomplete: [] };
        string fault = Status.LastFault is { } last ? $". The disk last gave a damaged object at {Time(last)}" : "";
        return $"""
            <h2>Store</h2>
            <table>
            <tr><th scope="row">Room<td>It takes {Terminal.Size(StoreBytes)} for {Terminal.Count(Status.VersionCount, "version")}{free}
            <tr><th scope="row">Checked<td>{check}
            <tr><th scope="row">Damage<td>{(isDamaged ? "<em>Yes; see above</em>" : "None known")}{fault}
            <tr><th scope="row">Parity<td>{Parity()}
            </table>
            """;
    }

    private string Parity()
    {
        if (!Status.Parity.On) { return "Off"; }

        return Status.Parity.UncoveredBytes > 0 ? $"On; {Terminal.Size(Status.Parity.UncoveredBytes)} has none yet" : "On";
    }

    private string Versions(int rows)
    {
        if (Recent.Length == 0) { return ""; }

        string numbers = string.Concat(NumberColumns.Select(name => $"""<th class="number">{name}"""));
        return $"""
            <h2>Recent versions</h2>
            <section><table><tr><th>Version<th>Time<th>Sources{numbers}
            {string.Join('\n', Recent.Take(rows).Select(Row))}</table></section>
            {More(Status.VersionCount, Math.Min(rows, Recent.Length), "versions")}
            """;
    }

    private string Row(VersionReport version)
    {
        string mark = version.Pinned ? " <small>pinned</small>" : "";

        // A source's later alarms pin versions that may be spoilt already.
        if (Status.Alarms.DistinctBy(alarm => alarm.Source).Any(alarm => alarm.Version == version.Number)) { mark = " <em>last good</em>"; }

        string sources = version.Sources.Length > 0 ? Wording.Some([.. version.Sources.Select(source => source.Name)]) : "the drive";
        string message = version.Message == "" ? "" : $"<br><small>{Text(version.Message)}</small>";
        return $"""<tr><td><a href="versions/{version.Name}/">{version.Number}</a>{mark}<td>{Time(version.Time)}""" +
            $"""<td class="text">{Text(sources)}{message}{Number(version.Added)}{Number(version.Modified)}{Number(version.Removed)}""" +
            $"""{Number(version.Files)}<td class="number">{Terminal.Size(version.Bytes)}""";
    }
}
