using System.IO.Compression;
using System.IO.Hashing;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using static MountDedup.Engine.Operations.Import.Interop.LibArchive;

namespace MountDedup.Engine.Operations.Import;

/// <summary>Tar files, plain or compressed, that each hold a whole snapshot.</summary>
internal sealed class TarHistory : IHistory
{
    private readonly long _bytes;

    public TarHistory(IReadOnlyList<string> paths)
    {
        ArchiveReader.RequireLibrary();
        var series = Series.OfPaths(paths);
        Snapshots = [.. paths.Select(path => new Snapshot(path, series))];
        _bytes = paths.Sum(path => new FileInfo(path).Length);
    }

    public IReadOnlyList<ISnapshot> Snapshots { get; }

    public long? MeasureBytes() => _bytes;

    public void Dispose()
    {
    }

    private sealed class Snapshot(string path, Series series) : ISnapshot
    {
        private readonly DatedPath _dated = new(path, NodeType.File);

        private static ReadOnlySpan<byte> GzipMagic => [0x1f, 0x8b];

        public string Label => $"tar {Path.GetFileName(path)}";

        public DateTimeOffset Time => _dated.Time;

        /// <summary>By its time and all its bytes, since its name may rotate.</summary>
        public ulong Identify(Work work)
        {
            var hash = new XxHash3(Time.ToUnixTimeSeconds());
            byte[] buffer = GC.AllocateUninitializedArray<byte>(1 << 20);
            using FileStream file = Open();
            for (int count = Read(file, buffer); count > 0; count = Read(file, buffer))
            {
                work.Pause();
                hash.Append(buffer.AsSpan(0, count));
            }

            _dated.RequireUnchanged();
            return hash.GetCurrentHashAsUInt64();
        }

        public Series FindSeries(Work work) => series;

        public void Read(SnapshotTree tree, Work work)
        {
            using FileStream file = Open();
            Unpack(file, tree, work);
            _dated.RequireUnchanged();
            _dated.RemarkIfMisdated(tree.Findings);
        }

        private static void Unpack(FileStream file, SnapshotTree tree, Work work)
        {
            Span<byte> start = stackalloc byte[GzipMagic.Length];
            if (Read(file, start) == 0) { throw new UnreadableSnapshotException("It is empty."); }

            file.Position = 0;
            if (start.SequenceEqual(GzipMagic))
            {
                // Not by libarchive, which does not test gzip's checksum.
                using var gzip = new GZipStream(file, CompressionMode.Decompress);
                new TarContents(room => Read(gzip, room), tree, work) { FindsTop = true }.Read();
                return;
            }

            // A pass of its own, so that the tar's headers can be measured.
            using var plain = new ArchiveReader(room => Read(file, room), SupportCompressors);
            plain.Next();
            new TarContents(plain.Read, tree, work) { FindsTop = true }.Read();
        }

        /// <summary>Not all that the library knows, since for some it would run other programs.</summary>
        private static void SupportCompressors(Archive archive)
        {
            _ = archive_read_support_format_raw(archive);
            _ = archive_read_support_filter_bzip2(archive);
            _ = archive_read_support_filter_compress(archive);
            _ = archive_read_support_filter_lz4(archive);
            _ = archive_read_support_filter_lzip(archive);
            _ = archive_read_support_filter_lzma(archive);
            _ = archive_read_support_filter_xz(archive);
            _ = archive_read_support_filter_zstd(archive);
        }

        private static int Read(Stream stream, Span<byte> room)
        {
            try { return stream.Read(room); }
            catch (InvalidDataException error) { throw new UnreadableSnapshotException("Its compressed data is damaged.", error); }
            catch (IOException error) { throw new UnreadableSnapshotException(error.Message, error); }
        }

        private FileStream Open()
        {
            try
            {
                return File.OpenRead(path);
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException)
            {
                throw new UnreadableSnapshotException(error.Message, error);
            }
        }
    }
}
