using System.Globalization;

namespace MountDedup.Cli.Output;

/// <summary>What a backup has done, for people.</summary>
internal static class BackupLines
{
    public static List<string> Of(BackupReport report)
    {
        string seen = $"{Terminal.Count(report.Files, "file")}, {Terminal.Size(report.Bytes)}", read = Terminal.Size(report.BytesRead);
        if (report.DryRun) { return [$"Would read {read} of {seen}."]; }

        List<string> lines = [];
        if (report.SavedAs is { } saved)
        {
            lines.Add($"Made version {saved} first, since this backup replaces changes in staging that no version held.");
        }

        if (report.Number is null) { return [.. lines, $"Nothing has changed in {seen}, so there is no new version."]; }

        lines.Add($"Made version {report.Number}: {seen}; read {read}, stored {Terminal.Size(report.StoredBytes)}.");
        if (report.Added is { } added)
        {
            lines.Add(string.Create(CultureInfo.InvariantCulture,
                $"{Terminal.Count(added, "file")} added, {report.Modified:n0} modified, {report.Removed:n0} removed."));
        }

        IEnumerable<string> largest = report.Largest.Select(each => $"'{each.Path}' (about {Terminal.Size(each.StoredBytes)})");
        if (report.Largest.Length > 0) { lines.Add($"Most room went to {string.Join(", ", largest)}."); }
        foreach (RoomReport file in report.Largest.Where(each => each.Compressed))
        {
            lines.Add($"'{file.Path}' is compressed, and changed whole. Uncompressed, its next versions would take far less room.");
        }

        return lines;
    }
}
