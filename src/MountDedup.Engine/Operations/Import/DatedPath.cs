using System.Globalization;
using System.Text.RegularExpressions;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Import;

/// <summary>A tar file or a folder, whose time of modification is that of its snapshot.</summary>
internal sealed partial class DatedPath
{
    // The years 1000 and 9000.
    private const long MinSeconds = -30_610_224_000, MaxSeconds = 221_845_392_000;

    private readonly string _path;
    private readonly Timestamp _modified;

    /// <summary>Throws unless the path leads to that type, so that a slip is found before anything has changed.</summary>
    public DatedPath(string path, NodeType type)
    {
        _path = path;
        Node node;
        try { node = NodeNow(); }
        catch (IOException error) { throw Refusal(error.Message); }

        _modified = node.Modified;
        if (node.Type != type) { throw Refusal(type == NodeType.Folder ? "it is no folder" : "it is no regular file"); }
        if (_modified.Seconds is < MinSeconds or > MaxSeconds) { throw Refusal("no version can have its time"); }

        long ticks = _modified.Nanoseconds / TimeSpan.NanosecondsPerTick;
        Time = DateTimeOffset.FromUnixTimeSeconds(_modified.Seconds).AddTicks(ticks).ToLocalTime();
    }

    public DateTimeOffset Time { get; }

    /// <summary>A plain copy gets the time of copying, and rsync gives every folder the time of its source.</summary>
    public void RemarkIfMisdated(ImportFindings findings)
    {
        string digits = string.Concat(DateInName().Match(Path.GetFileName(_path)).Value.Where(char.IsAsciiDigit));
        if (DateTime.TryParseExact(digits, "yyyyMMdd", CultureInfo.InvariantCulture, DateTimeStyles.None, out DateTime named) &&
            Math.Abs((Time.Date - named).TotalDays) > 1)
        {
            findings.Notice([], "The date in its name is not its time of modification, which its version has and keep rules go by. " +
                "To change that, here and in any others, forget their versions, set the times with 'touch -d', and import them again.");
        }
    }

    /// <summary>Call after reading. An import can take hours, and meanwhile the old backup job may rotate the names.</summary>
    public void RequireUnchanged()
    {
        if (!IsUnchanged()) { throw new UnreadableSnapshotException("It was changed or moved during the import. Run that again."); }
    }

    [GeneratedRegex("(?<![0-9])(19|20)[0-9]{2}[-_.]?[0-9]{2}[-_.]?[0-9]{2}")]
    private static partial Regex DateInName();

    private bool IsUnchanged()
    {
        try { return NodeNow().Modified == _modified; }
        catch (IOException) { return false; }
    }

    private Node NodeNow() => SourceFolder.Anywhere.StatusOf(SourceFolder.PathOf(_path), []).Node;

    private StoreException Refusal(string cause) => new($"Cannot import '{_path}': {cause}. Nothing has changed.");
}
