using BenchmarkDotNet.Attributes;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Benchmarks;

/// <summary>What each byte passes through. One operation is 16 MiB, sampled evenly from the file that BENCH_INPUT names.</summary>
[MemoryDiagnoser(displayGenColumns: false)]
public class InnerLoops
{
    private const int Blocks = 32, BlockBytes = Block.NarrowBytes;

    private static readonly StoreConfig Config = StoreConfig.CreateRandom();

    private readonly byte[] _bytes = new byte[Blocks * BlockBytes], _edited = new byte[Blocks * BlockBytes];
    private readonly Chunker _chunker = new(Config);
    private readonly Fingerprinter _fingerprinter = new(Config);
    private readonly RecordFrame _frame = Config.NewFrame();
    private readonly DeltaMatcher _matcher = new();
    private readonly HookTable _hooks = new(64 << 20, _ => true);
    private readonly Block _block = Block.RentEmpty();
    private readonly ByteWriter _record = RecordBuffers.Rent();
    private readonly List<Chunk> _chunks = [];
    private readonly List<byte[]> _records = [];

    [GlobalSetup]
    public void ReadInput()
    {
        using FileStream input =
            File.OpenRead(Environment.GetEnvironmentVariable("BENCH_INPUT") ?? throw new IOException("Set BENCH_INPUT."));
        for (int block = 0; block < Blocks; block++)
        {
            input.Position = input.Length / Blocks * block;
            input.ReadExactly(_bytes, block * BlockBytes, BlockBytes);
            _records.Add(Encode(block).ToArray());
        }
        _bytes.CopyTo(_edited, 0);
        for (int at = 0; at < _edited.Length; at += 2000) { _edited[at] ^= 1; }
        Cut();
        for (int i = 0; i < _chunks.Count; i++) { _chunks[i] = _chunks[i] with { Fingerprint = _fingerprinter.Of(BytesOf(_chunks[i])) }; }
        _chunks.ForEach(chunk => _hooks.Set(Hook.Of(chunk.Fingerprint), 1));
    }

    [Benchmark]
    public void Cut()
    {
        _chunks.Clear();
        for (int offset = 0; offset < _bytes.Length; offset = _chunks[^1].End)
        {
            _chunks.Add(new(offset, _chunker.Cut(_bytes.AsSpan(offset), atEnd: true, out bool isHole), isHole));
        }
    }

    [Benchmark]
    public long Fingerprint() => _chunks.Sum(chunk => (long)(uint)_fingerprinter.Of(BytesOf(chunk)).Low);

    [Benchmark]
    public long FindHooks() => _chunks.Sum(chunk => _hooks.Find(Hook.Of(chunk.Fingerprint)));

    [Benchmark]
    public long Sketches() => _chunks.Sum(chunk => (long)Sketch.IfSampled(BytesOf(chunk), isFirst: false).First);

    [Benchmark]
    public long MatchInPlace() => _chunks.Sum(chunk => _matcher.Find(_edited.AsSpan(chunk.Offset, chunk.Length), BytesOf(chunk), 0));

    [Benchmark]
    public long MatchShifted() => _chunks.Sum(chunk => _matcher.Find(_edited.AsSpan(chunk.Offset, chunk.Length), BytesOf(chunk), 7));

    [Benchmark]
    public ulong Check() => ContentCheck.Of(_bytes);

    [Benchmark]
    public long EncodeBlocks() => Enumerable.Range(0, Blocks).Sum(block => Encode(block).Length);

    [Benchmark]
    public void DecodeBlocks() => _records.ForEach(record => _block.Decode(record, _frame));

    /// <summary>Each block stands for one pack of a full stripe.</summary>
    [Benchmark]
    public void FoldIntoParity()
    {
        using var stripe = new StripeBuilder(BlockBytes);
        for (int slot = 0; slot < Blocks; slot++)
        {
            var pack = new ListedObject(ObjectKind.DataPack, new ObjectId(slot + 1), BlockBytes);
            stripe.Add(new StripeMember(slot, pack), _bytes.AsSpan(slot * BlockBytes, BlockBytes));
        }
    }

    private ReadOnlySpan<byte> BytesOf(Chunk chunk) => _bytes.AsSpan(chunk.Offset, chunk.Length);

    private Span<byte> Encode(int block)
    {
        _block.Clear();
        _record.Truncate(0);
        _bytes.AsSpan(block * BlockBytes, BlockBytes).CopyTo(_block.Extend(new Extent(0, BlockBytes)));
        _block.Encode(_record, _frame, compress: true);
        return _record.Written;
    }
}
