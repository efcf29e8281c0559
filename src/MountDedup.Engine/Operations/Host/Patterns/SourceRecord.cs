using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>
/// What <see cref="NodeField.SourceRecord"/> holds: where a source came from, and how its backup chose files. It lies in the tree, so each
/// version and each replica has what is true of it.
/// <paramref name="Path"/> is empty for a device, since what that gave must not take its place. <paramref name="Disk"/> is the mount point
/// that held it, if that is known.
/// </summary>
internal sealed record SourceRecord(byte[] Name, string Machine, string Path, string Disk)
{
    // Every version repeats them. Compressed, this is some thousands of lines.
    private const int MaxRulesBytes = 64 << 10;

    /// <summary>Null for a source that is no folder, if they took too much room, or if only a later release can read them.</summary>
    public (SourceExcludes Excludes, Filters Filters)? Rules { get; init; }

    /// <summary>Null if it has none, or has been renamed in staging and so is no source.</summary>
    public static SourceRecord? Of(Node? top)
    {
        if (top is null) { return null; }
        var reader = new ByteReader(top.Fields[NodeField.SourceRecord]);
        if (reader.AtEnd || !reader.Bytes().SequenceEqual(top.Name)) { return null; }
        var record = new SourceRecord(top.Name, Wtf8.Decode(reader.Bytes()), Wtf8.Decode(reader.Bytes()), Wtf8.Decode(reader.Bytes()));
        if (reader.AtEnd) { return record; }
        ByteReader rules = reader.Decompressed();
        if (SourceExcludes.Decode(ref rules) is not { } excludes || Filters.Decode(ref rules) is not { } filters) { return record; }
        // A later release appends a byte when these, or the folders' rules, mean something else. A restore must not delete by a guess.
        return rules.AtEnd ? record with { Rules = (excludes, filters) } : record;
    }

    /// <summary>Whether its disk is no longer mounted, if this is its machine.</summary>
    public bool IsOffItsDisk() => MountPoints.Holding(Path) is { Length: > 0 } now && now.Length < Disk.Length;

    public byte[] Encode()
    {
        var writer = new ByteWriter();
        writer.Bytes(Name);
        foreach (string text in new[] { Machine, Path, Disk }) { writer.Bytes(Wtf8.Encode(text)); }
        int withoutRules = writer.Length;
        if (Rules is var (excludes, filters))
        {
            writer.Compressed(rules =>
            {
                excludes.Encode(rules);
                filters.Encode(rules);
            });
        }
        if (writer.Length > MaxRulesBytes) { writer.Truncate(withoutRules); }
        return writer.Written.ToArray();
    }
}
