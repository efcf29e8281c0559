using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using static MountDedup.Engine.Operations.Import.Interop.LibArchive;

namespace MountDedup.Engine.Operations.Import;

/// <summary>Reads an uncompressed tar into a tree, to its very end. Use it once.</summary>
internal sealed class TarContents(ReadBytes input, SnapshotTree tree, Work work)
{
    // The library holds a file's map of holes in memory, at twenty times its size.
    private const int MaxHeaderBytes = 8 << 20, BlockBytes = 512, TypeOffset = 156;

    private long _headerBytes, _trailingZeros;
    private bool _hasStarted, _isInHeader, _hasEntryForCommon;

    // What all paths start with.
    private byte[][]? _common;

    /// <summary>A folder that has an entry and holds all others, as in an archive of one folder, is the source's own top.</summary>
    public bool FindsTop { get; init; }

    public void Read()
    {
        using var reader = new ArchiveReader(Feed, archive =>
        {
            _ = archive_read_support_format_tar(archive);

            // So that nothing after the first end goes unseen, and a compressor's checksum is reached.
            _ = archive_read_set_options(archive, "read_concatenated_archives\0"u8);
        });
        for (nint entry = Next(reader); entry != 0; entry = Next(reader))
        {
            Take(reader, entry);
            reader.SkipData();
        }

        // The library takes any end between two entries for a proper one.
        if (Math.Min(reader.HeaderBytes, _trailingZeros) < BlockBytes)
        {
            throw new UnreadableSnapshotException("It is truncated: it lacks the mark that ends a tar.");
        }

        if (FindsTop && _hasEntryForCommon && tree.IsFolder(_common!)) { tree.Top = _common!; }
    }

    private int Feed(Span<byte> room)
    {
        work.Pause();
        int count = input(room);
        if (!_hasStarted && count >= 2 * BlockBytes) { CheckStart(room[TypeOffset], room[BlockBytes..(2 * BlockBytes)]); }
        _hasStarted = true;

        int last = room[..count].LastIndexOfAnyExcept((byte)0);
        _trailingZeros = last < 0 ? _trailingZeros + count : count - last - 1;

        // An archive may be padded with any number of zeros.
        if (_isInHeader && last >= 0) { _headerBytes += count; }
        return _headerBytes <= MaxHeaderBytes
            ? count
            : throw new UnreadableSnapshotException($"It has a header of over {MaxHeaderBytes >> 20} MiB.");
    }

    /// <summary>The library passes over these marks of GNU tar, which say that the archive does not stand alone.</summary>
    private void CheckStart(byte type, ReadOnlySpan<byte> nextBlock)
    {
        bool isPax = type is (byte)'x' or (byte)'g';
        if (type == 'M' || (isPax && nextBlock.IndexOf(" GNU.volume.filename="u8) >= 0))
        {
            throw new UnreadableSnapshotException("It continues another volume. Unpack them with tar, and import that folder.");
        }

        if (isPax && nextBlock.IndexOf(" GNU.dumpdir="u8) >= 0) { RemarkOnIncrement(); }
    }

    private void RemarkOnIncrement() =>
        tree.Findings.Notice([], "It is an incremental archive. Its version lacks any file that it leaves to an earlier one.");

    private nint Next(ArchiveReader reader)
    {
        _isInHeader = true;
        nint entry = reader.Next();
        _isInHeader = false;
        _headerBytes = 0;
        return entry;
    }

    private void Take(ArchiveReader reader, nint entry)
    {
        byte[][] path = ImportedEntry.Split(PathOf(entry));
        long size = archive_entry_size(entry);
        bool isLink = !HardLinkOf(entry).IsEmpty && size == 0;
        NodeType type = HardLinkOf(entry).IsEmpty ? TarHeaders.TypeOf(entry) : NodeType.File;
        if (reader.Warning is { } warning) { tree.Findings.Lose(path, $"Some of its header is left out: {warning}."); }
        if (path.Length == 0 && type != NodeType.Folder)
        {
            tree.Findings.Lose(path, "An entry has no name, and is left out.");
            return;
        }

        if (type == NodeType.Folder && size > 0) { RemarkOnIncrement(); }

        NoteForTop(path, type == NodeType.Folder);
        if (isLink)
        {
            tree.Link(path, ImportedEntry.Split(HardLinkOf(entry)));
        }
        else if (TarHeaders.NodeOf(entry, type, path, tree.Findings) is { } node)
        {
            tree.Add(new(path, node) { Size = size, Read = reader.ReadData });
        }
    }

    private void NoteForTop(byte[][] path, bool isFolder)
    {
        if (_common is null && isFolder && FindsTop) { tree.ExpectTop(path); }

        byte[][] common = ImportedEntry.CommonStart(_common ?? path, path);
        if (common.Length < _common?.Length) { _hasEntryForCommon = false; }
        if (common.Length == path.Length && isFolder) { _hasEntryForCommon = true; }
        _common = common;
    }
}
