using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Host.Patterns;

internal sealed record IgnoreFile(byte[] Name, byte[] Content);

/// <summary>
/// What a folder itself says about which of its entries to back up. <see cref="NodeField.FolderRules"/> keeps it as the backup found it,
/// since an ignore file may change, or ignore itself.
/// </summary>
internal sealed record FolderRules
{
    // As in git.
    private const int MaxIgnoreBytes = 100 << 20;
    private const int ExcludesEntriesBit = 1, RepositoryBit = 2;

    public static FolderRules None { get; } = new();

    /// <summary>Stands for a line that only an earlier backup knew.</summary>
    public static PatternLine Recorded { get; } = new([], "a backup");

    public IReadOnlyList<IgnoreFile> IgnoreFiles { get; init; } = [];

    /// <summary>It has a <c>.git</c>.</summary>
    public bool IsRepository { get; init; }

    /// <summary>What excludes its entries, but for the <see cref="Markers"/> and any that were listed.</summary>
    public PatternLine? EntriesExcludedBy { get; init; }

    /// <summary>The names of those that it has. They are not recorded.</summary>
    public IReadOnlyList<byte[]> Markers { get; init; } = [];

    /// <summary>A sentence for each ignore file that does not work as its author will think. They are not recorded.</summary>
    public IReadOnlyList<string> Notices { get; init; } = [];

    public static FolderRules Read(SourceFolder folder, List<(byte[] Name, bool MayBeFolder)> names, Filters filters)
    {
        if (filters.IgnoreFiles.Count == 0 && filters.Markers.Count == 0) { return None; }
        bool Has(byte[] name) => names.Exists(each => each.Name.AsSpan().SequenceEqual(name));
        FolderMarker[] markers = [.. filters.Markers.Where(marker => Has(marker.Name) && HasHeader(folder, marker))];
        if (markers.Length > 0) { return new() { EntriesExcludedBy = markers[0].Line, Markers = [.. markers.Select(each => each.Name)] }; }

        List<string> notices = [];
        IgnoreFile[] files = [.. filters.IgnoreFiles.Where(Has).Select(name => ReadIgnoreFile(folder, name, notices)).OfType<IgnoreFile>()];
        bool isRepository = filters.IgnoreFiles.Count > 0 && Has([.. ".git"u8]);
        if (files.Length == 0 && notices.Count == 0 && !isRepository) { return None; }
        return new() { IgnoreFiles = files, IsRepository = isRepository, Notices = notices };
    }

    public static FolderRules Of(Node folder)
    {
        var reader = new ByteReader(folder.Fields[NodeField.FolderRules]);
        if (reader.AtEnd) { return None; }
        byte flags = reader.Byte();
        List<IgnoreFile> files = [];
        while (!reader.AtEnd) { files.Add(new(reader.Bytes().ToArray(), reader.Bytes().ToArray())); }
        PatternLine? line = (flags & ExcludesEntriesBit) != 0 ? Recorded : null;
        return new() { IgnoreFiles = files, IsRepository = (flags & RepositoryBit) != 0, EntriesExcludedBy = line };
    }

    /// <summary>Empty if there is nothing to say.</summary>
    public byte[] Encode()
    {
        int flags = (EntriesExcludedBy is null ? 0 : ExcludesEntriesBit) | (IsRepository ? RepositoryBit : 0);
        if (flags == 0 && IgnoreFiles.Count == 0) { return []; }
        var writer = new ByteWriter();
        writer.Byte((byte)flags);
        foreach (IgnoreFile file in IgnoreFiles)
        {
            writer.Bytes(file.Name);
            writer.Bytes(file.Content);
        }
        return writer.Written.ToArray();
    }

    private static bool HasHeader(SourceFolder folder, FolderMarker marker)
    {
        if (marker.Header.Length == 0) { return true; }
        try { return ReadStart(folder, marker.Name, marker.Header.Length).AsSpan().SequenceEqual(marker.Header); }
        catch (IOException) { return false; }
    }

    private static IgnoreFile? ReadIgnoreFile(SourceFolder folder, byte[] name, List<string> notices)
    {
        try
        {
            byte[] content = ReadStart(folder, name, MaxIgnoreBytes + 1);
            if (content.Length > MaxIgnoreBytes) { throw new IOException("It is too large"); }
            bool endsLinesOddly = content.Contains((byte)'\r') && !content.Contains((byte)'\n');
            if (content.Contains((byte)0) || endsLinesOddly)
            {
                notices.Add($"Its {Wtf8.Decode(name)} is misread, as in git. Save it as UTF-8, with lines that end in LF or CRLF.");
            }
            return new(name, content);
        }
        catch (IOException error)
        {
            notices.Add($"Its {Wtf8.Decode(name)} excludes nothing, as in git: {error.Message}.");
            return null;
        }
    }

    private static byte[] ReadStart(SourceFolder folder, byte[] name, int maxBytes)
    {
        SourceStatus status = folder.StatusOf(name, name);
        if (status.Node.Type != NodeType.File) { throw new IOException("It is no regular file"); }
        using SafeFileHandle file = folder.OpenFile(name, isSpecial: false);
        byte[] content = new byte[Math.Min(status.Size, maxBytes)];
        int length = 0;
        while (length < content.Length && SourceFolder.Read(file, content.AsSpan(length), length) is > 0 and int count) { length += count; }
        return content[..length];
    }
}
