namespace MountDedup.Cli.Output;

/// <summary>
/// Lines up a table. Where it is too wide, its free text is shortened, and then columns are left out from the right, and named.
/// Columns whose headings start with a space are aligned right.
/// </summary>
internal static class TableLayout
{
    private const string Gap = "  ";
    private const int MinFreeTextColumns = 10;

    // The headings of free text, each with how much of what is kept comes from its start.
    private static readonly Dictionary<string, double> StartShares = new() { ["Path"] = 0, ["Name"] = 0.5, ["Message"] = 1, ["Total"] = 1 };

    /// <summary>Printable lines, the headings first. With no <paramref name="screenColumns"/>, nothing is cut.</summary>
    public static IEnumerable<string> Lines(string[] headings, IEnumerable<string[]> rows, int? screenColumns)
    {
        string[][] cells =
        [
            [.. headings.Select(heading => heading.TrimStart())],
            .. rows.Select(row => Array.ConvertAll(row, cell => Terminal.Printable(cell))),
        ];
        int[] widths = [.. headings.Select((_, column) => cells.Max(row => TextWidth.Of(row[column])))];
        int limit = screenColumns ?? int.MaxValue;
        List<int> shown = Fit(widths, Array.FindLastIndex(headings, StartShares.ContainsKey), limit);

        string Cell(string[] row, int column, int lastFilled)
        {
            string text = TextWidth.Shorten(row[column], widths[column], StartShares.GetValueOrDefault(headings[column], 1));
            string padding = new(' ', widths[column] - TextWidth.Of(text));
            return headings[column].StartsWith(' ') ? padding + text : column == lastFilled ? text : text + padding;
        }

        IEnumerable<string> lines = cells.Select(row =>
        {
            int lastFilled = shown.FindLast(column => row[column].Length > 0);
            return string.Join(Gap, shown.Where(column => column <= lastFilled).Select(column => Cell(row, column, lastFilled)));
        });
        if (shown.Count < headings.Length)
        {
            lines = lines.Append($"No room for {string.Join(", ", cells[0].Where((_, column) => !shown.Contains(column)))}.");
        }
        return lines.Select(line => TextWidth.Shorten(line, limit));
    }

    /// <summary>Returns the columns that there is room for, and narrows the one of free text, which is -1 if there is none.</summary>
    private static List<int> Fit(int[] widths, int freeText, int limit)
    {
        List<int> shown = [.. Enumerable.Range(0, widths.Length)];
        int Excess() => shown.Sum(column => widths[column] + Gap.Length) - Gap.Length - limit;
        int spare = freeText < 0 ? 0 : Math.Max(0, widths[freeText] - MinFreeTextColumns);
        for (int column = widths.Length - 1; column > 0 && Excess() > spare; column--)
        {
            if (column != freeText) { shown.Remove(column); }
        }
        if (freeText >= 0) { widths[freeText] -= Math.Clamp(Excess(), 0, spare); }
        return shown;
    }
}
