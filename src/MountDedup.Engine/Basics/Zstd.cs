using MountDedup.Engine.Basics.Interop;
using ZstdSharp.Unsafe;

namespace MountDedup.Engine.Basics;

/// <summary>A zstd context for one thread at a time: the system's library, which is a quarter faster, or else the managed port.</summary>
internal abstract class Zstd : IDisposable
{
    // Level 1 is faster but needs 9% more space on source code. Tables that fit a core's cache cost 1% and gain 8% in speed.
    private const int Level = 3, HashLog = 15, ChainLog = 14;

    public static Pool<Zstd> Contexts { get; } =
        new(() => LibZstd.IsInstalled ? new Native() : new Managed(), 2 * Environment.ProcessorCount);

    /// <summary>False if the result does not fit.</summary>
    public abstract bool TryCompress(ReadOnlySpan<byte> source, Span<byte> target, out int written);

    /// <summary>False unless the source is sound and fills the target exactly.</summary>
    public abstract bool TryDecompress(ReadOnlySpan<byte> source, Span<byte> target);

    public abstract void Dispose();

    internal sealed unsafe class Native : Zstd
    {
        private readonly LibZstd.CompressionContext _compression = LibZstd.ZSTD_createCCtx();
        private readonly LibZstd.DecompressionContext _decompression = LibZstd.ZSTD_createDCtx();

        public Native()
        {
            _ = LibZstd.ZSTD_CCtx_setParameter(_compression, ZSTD_cParameter.ZSTD_c_compressionLevel, Level);
            _ = LibZstd.ZSTD_CCtx_setParameter(_compression, ZSTD_cParameter.ZSTD_c_hashLog, HashLog);
            _ = LibZstd.ZSTD_CCtx_setParameter(_compression, ZSTD_cParameter.ZSTD_c_chainLog, ChainLog);
        }

        public override bool TryCompress(ReadOnlySpan<byte> source, Span<byte> target, out int written)
        {
            fixed (byte* from = source, to = target)
            {
                nuint result = LibZstd.ZSTD_compress2(_compression, to, (nuint)target.Length, from, (nuint)source.Length);
                written = (int)result;
                return LibZstd.ZSTD_isError(result) == 0;
            }
        }

        public override bool TryDecompress(ReadOnlySpan<byte> source, Span<byte> target)
        {
            fixed (byte* from = source, to = target)
            {
                return LibZstd.ZSTD_decompressDCtx(_decompression, to, (nuint)target.Length, from,
                    (nuint)source.Length) == (nuint)target.Length;
            }
        }

        public override void Dispose()
        {
            _compression.Dispose();
            _decompression.Dispose();
        }
    }

    internal sealed class Managed : Zstd
    {
        private readonly ZstdSharp.Compressor _compressor = new(Level);
        private readonly ZstdSharp.Decompressor _decompressor = new();

        public Managed()
        {
            _compressor.SetParameter(ZSTD_cParameter.ZSTD_c_hashLog, HashLog);
            _compressor.SetParameter(ZSTD_cParameter.ZSTD_c_chainLog, ChainLog);
        }

        public override bool TryCompress(ReadOnlySpan<byte> source, Span<byte> target, out int written) =>
            _compressor.TryWrap(source, target, out written);

        public override bool TryDecompress(ReadOnlySpan<byte> source, Span<byte> target)
        {
            try { return _decompressor.TryUnwrap(source, target, out int written) && written == target.Length; }
            catch (ZstdSharp.ZstdException) { return false; }
        }

        public override void Dispose()
        {
            _compressor.Dispose();
            _decompressor.Dispose();
        }
    }
}
