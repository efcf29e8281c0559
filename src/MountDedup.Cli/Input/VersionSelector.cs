using System.Globalization;
using MountDedup.Cli.Host;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Input;

/// <summary>Finds what a user means by a VERSION, and by a PATH in it.</summary>
internal static class VersionSelector
{
    public static VersionInfo Find(Store store, string text)
    {
        if (Find(store.State.Versions.Values, Trimmed(text)) is { } version) { return version; }
        if (ParseNumber(Trimmed(text)) is > 0 and int number && number <= store.State.LastNumber && store.Objects.FindPast() is not null)
        {
            throw new StoreException(
                $"The store has no version '{text}' any more. 'mountdedup versions --forgotten' lists what can be brought back.");
        }

        throw new StoreException(store.State.Newest is null
            ? $"The store '{store.Objects.Location}' has no versions yet. Mount it, and copy something into staging/."
            : $"The store has no version '{text}'. " +
                "Give a number, a folder name, 'latest' or a date such as 2026-12-25; 'mountdedup versions' lists them.");
    }

    /// <summary>
    /// One version, or those in a range such as 4..9. Both ends must exist, and a date must have a version, so that a slip forgets nothing.
    /// </summary>
    public static IEnumerable<int> FindToForget(Store store, string text, Action<string> notice)
    {
        if (SplitRange(text) is not (string from, string to))
        {
            VersionInfo version = Find(store, text);
            if (Moment.Parse(Trimmed(text)) is not { } moment) { return [version.Number]; }
            if (!moment.IsOnTheDayOf(version))
            {
                throw new StoreException(
                    $"No version of that day is as old as '{text}', so nothing was forgotten. The one before is {version.FolderName}.");
            }
            if (store.State.Versions.Values.Count(moment.IsOnTheDayOf) > 1)
            {
                notice($"'{text}' means version {version.Number} alone. The other versions of that day stay.");
            }
            return [version.Number];
        }
        int first = Find(store, from).Number;
        int last = Find(store, to).Number;
        return first <= last
            ? store.State.Versions.Keys.Where(number => number >= first && number <= last)
            : throw Backwards(text);
    }

    /// <summary>
    /// The numbers that a version or a range stands for, among the kept and forgotten ones that are <paramref name="known"/>. A number
    /// need only have been given out.
    /// </summary>
    public static IEnumerable<int> FindToUnforget(VersionInfo[] known, int lastNumber, string text)
    {
        if (SplitRange(text) is not (string from, string to)) { return [NumberOf(Trimmed(text))]; }

        int first = NumberOf(from);
        int last = NumberOf(to);
        return first <= last ? Enumerable.Range(first, last - first + 1) : throw Backwards(text);

        int NumberOf(string name)
        {
            int? number = ParseNumber(name) ?? Find(known, name)?.Number;
            return number > 0 && number <= lastNumber
                ? number.Value
                : throw new StoreException(
                    $"The store knows of no version '{name}', so nothing has changed. 'mountdedup versions --forgotten' lists some.");
        }
    }

    /// <summary>A path from the top of a version. A leading slash and "." mean nothing there.</summary>
    public static byte[][] SplitPath(string path) =>
        [.. path.Split('/', Path.DirectorySeparatorChar).Where(name => name is not ("" or ".")).Select(LocalPaths.StoredName)];

    public static (List<byte[]> Names, Node Node) FindPath(Store store, VersionInfo version, string path)
    {
        List<byte[]> names = [.. SplitPath(path)];
        return (names, store.TreeOf(version.Root).Find(names) ?? throw new StoreException(
            $"Version {version.Number} has no '{path}'. Paths start inside staging/, as in Documents/report.txt. " +
            "'mountdedup ls' shows what is there, and 'mountdedup history' which versions have a path."));
    }

    // Not 12-25, which someone may mean as a date.
    private static (string From, string To)? SplitRange(string text) =>
        text.Split("..") is [[_, ..] from, [_, ..] to] && (from + to).All(char.IsAsciiDigit) ? (from, to) : null;

    private static StoreException Backwards(string range) => new($"The range '{range}' runs backwards. Give the older version first.");

    private static int? ParseNumber(string text) =>
        int.TryParse(text.StartsWith('v') ? text[1..] : text, NumberStyles.None, CultureInfo.InvariantCulture, out int number)
            ? number
            : null;

    private static VersionInfo? Find(IEnumerable<VersionInfo> versions, string text)
    {
        if (text == "latest") { return VersionOrder.Latest(versions.OrderBy(version => version.Number)); }
        if (ParseNumber(text) is { } number) { return versions.FirstOrDefault(version => version.Number == number); }

        return Moment.Parse(text) is { } moment
            ? versions.Where(moment.Covers).MaxBy(version => (version.Time, version.Number))
            : versions.FirstOrDefault(version => version.FolderName == text);
    }

    private static string Trimmed(string text) => text.TrimEnd('/', Path.DirectorySeparatorChar);
}
