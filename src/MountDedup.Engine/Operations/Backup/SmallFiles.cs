using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Ingest;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>
/// Whole files in one buffer. Any thread can read and cut them, and they are stored in the order of the walk, so that neighbours
/// share blocks. For one thread at a time.
/// </summary>
internal sealed class SmallFiles
{
    public const int MaxBytes = 1 << 20;

    private static readonly Pool<SmallFiles> Pool = new(() => new SmallFiles(), 4 + (4 * Environment.ProcessorCount));
    private static readonly FileBase Nothing = new(_ => []);

    // With a byte to spare, which shows whether the last file has grown.
    private readonly byte[] _buffer = GC.AllocateUninitializedArray<byte>(MaxBytes + 1);
    private readonly List<(Range Bytes, FileContent Earlier)> _files = [];
    private readonly List<(Range Chunks, ulong Check)> _cuts = [];
    private readonly List<Chunk> _chunks = [];

    public int Count => _files.Count;

    public int TotalBytes { get; private set; }

    /// <summary>Where the next file's bytes go.</summary>
    public Span<byte> Room => _buffer.AsSpan(TotalBytes);

    public static SmallFiles Rent() => Pool.Rent();

    public void Return()
    {
        _files.Clear();
        _cuts.Clear();
        _chunks.Clear();
        TotalBytes = 0;
        Pool.Return(this);
    }

    /// <summary>Takes the start of <see cref="Room"/> as a file. <paramref name="earlier"/> is what staging holds under its name.</summary>
    public void Add(int length, FileContent earlier) => _files.Add((TotalBytes..(TotalBytes += length), earlier));

    public ReadOnlySpan<byte> BytesOf(int file) => _buffer.AsSpan(_files[file].Bytes);

    public FileContent EarlierOf(int file) => _files[file].Earlier;

    /// <summary>Cuts and fingerprints the files, unless that is done.</summary>
    public void Cut(WritePipeline pipeline)
    {
        for (int file = _cuts.Count; file < Count; file++)
        {
            int first = _chunks.Count;
            pipeline.Index.Prepare(BytesOf(file).Length);
            pipeline.Cut(BytesOf(file), atEnd: true, _chunks);
            _cuts.Add((first.._chunks.Count, ContentCheck.Of(BytesOf(file))));
            // It has changed, so what it was will be wanted as a base.
            if (pipeline.Options.Delta && _cuts[file].Check != EarlierOf(file).Check && EarlierOf(file).Size <= MaxBytes)
            {
                pipeline.Bases.Prefetch(EarlierOf(file).Inline);
            }
        }
    }

    public FileContent[] Store(WritePipeline pipeline)
    {
        Cut(pipeline);
        var contents = new FileContent[Count];
        List<FileExtent> extents = [];
        for (int file = 0; file < Count; file++)
        {
            FileContent earlier = EarlierOf(file);
            int size = BytesOf(file).Length;
            (Range chunks, ulong check) = _cuts[file];
            extents.Clear();
            new Deduplicator(pipeline, new DeltaEncoder(pipeline, Nothing, earlier.Size > 0 ? () => earlier : null))
                .Store(BytesOf(file), CollectionsMarshal.AsSpan(_chunks)[chunks], 0, extents);
            contents[file] = extents is [var only] ? new(size, only.Length, check, [only], default) : Save(pipeline, extents, size, check);
        }
        return contents;
    }

    private static FileContent Save(WritePipeline pipeline, List<FileExtent> extents, int size, ulong check)
    {
        var recipe = new RecipeEditor(pipeline.StoredPages, FileContent.Empty);
        recipe.Replace(0, size, CollectionsMarshal.AsSpan(extents));
        return size == 0 ? FileContent.Empty : recipe.Save(size, check, pipeline.Pages.Append);
    }
}
