using System.Globalization;

namespace MountDedup.Storage.Folders;

internal enum ChangeKind
{
    Created,
    Deleted,

    /// <summary>What came before is no longer kept.</summary>
    Start,
}

/// <summary>
/// One entry of the journal. It is a file whose name says it all, so that it is whole or absent. The file of a deletion is the object
/// itself, and the others are empty. <paramref name="Age"/> and <paramref name="Due"/> are in the <see cref="KeeperClock.Age"/>'s terms.
/// </summary>
internal sealed record Change(long Sequence, DateTimeOffset Time, TimeSpan Age, TimeSpan Due, ChangeKind Kind, string Name)
{
    private const string TimeFormat = "yyyyMMdd'T'HHmmss.fffffff'Z'";

    // The other fields take under 80 of the 255 bytes that a file's name may have.
    private const int MaxEscapedLength = 170;

    public static IComparer<Change> InOrder { get; } = Comparer<Change>.Create((one, other) =>
        (one.Sequence, one.Kind == ChangeKind.Start, one.Time).CompareTo((other.Sequence, other.Kind == ChangeKind.Start, other.Time)));

    /// <summary>From the top of the store.</summary>
    public string Path => string.Create(CultureInfo.InvariantCulture,
        $"{Journal.FolderOf(Sequence)}/{Sequence}_{Time.UtcDateTime.ToString(TimeFormat, CultureInfo.InvariantCulture)}_" +
        $"{(long)Age.TotalSeconds}_{(long)Due.TotalSeconds}_{Kind}_{Uri.EscapeDataString(Name)}");

    public static bool CanName(string name) => Uri.EscapeDataString(name).Length <= MaxEscapedLength;

    /// <summary>Null for a file that no keeper has named.</summary>
    public static Change? Parse(string path)
    {
        CultureInfo culture = CultureInfo.InvariantCulture;
        if (path[(path.LastIndexOf('/') + 1)..].Split('_', 6) is not [var number, var when, var age, var due, var verb, var name] ||
            !long.TryParse(number, NumberStyles.None, culture, out long sequence) ||
            !DateTimeOffset.TryParseExact(when, TimeFormat, culture, DateTimeStyles.AssumeUniversal, out DateTimeOffset time) ||
            ParseSeconds(age) is not { } ageThen || ParseSeconds(due) is not { } dueAt || !Enum.TryParse(verb, out ChangeKind kind))
        {
            return null;
        }

        var change = new Change(sequence, time, ageThen, dueAt, kind, Uri.UnescapeDataString(name));
        return change.Path == path ? change : null;
    }

    private static TimeSpan? ParseSeconds(string text) =>
        long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out long seconds) && seconds < TimeSpan.MaxValue.TotalSeconds
            ? TimeSpan.FromSeconds(seconds)
            : null;
}
