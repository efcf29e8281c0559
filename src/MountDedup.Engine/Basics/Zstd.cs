using MountDedup.Engine.Basics.Interop;
using ZstdSharp.Unsafe;

namespace MountDedup.Engine.Basics;

/// <summary>A zstd context for one thread at a time: the system's library, which is a quarter faster, or else the managed port.</summary>
internal abstract class Zstd : IDisposable
{
    private ZstdLevel? _level;

    public static Pool<Zstd> Contexts { get; } =
        new(() => LibZstd.IsInstalled ? new Native() : new Managed(), 2 * Environment.ProcessorCount);

    /// <summary>False if the result does not fit.</summary>
    public bool TryCompress(ReadOnlySpan<byte> source, Span<byte> target, ZstdLevel level, out int written)
    {
        if (level != _level)
        {
            Set(ZSTD_cParameter.ZSTD_c_compressionLevel, level.Level);
            Set(ZSTD_cParameter.ZSTD_c_hashLog, level.HashLog);
            Set(ZSTD_cParameter.ZSTD_c_chainLog, level.ChainLog);
            Set(ZSTD_cParameter.ZSTD_c_windowLog, level.WindowLog);
            _level = level;
        }

        return TryCompress(source, target, out written);
    }

    /// <summary>False unless the source is sound and fills the target exactly.</summary>
    public abstract bool TryDecompress(ReadOnlySpan<byte> source, Span<byte> target);

    public abstract void Dispose();

    protected abstract void Set(ZSTD_cParameter parameter, int value);

    protected abstract bool TryCompress(ReadOnlySpan<byte> source, Span<byte> target, out int written);

    internal sealed unsafe class Native : Zstd
    {
        private readonly LibZstd.CompressionContext _compression = LibZstd.ZSTD_createCCtx();
        private readonly LibZstd.DecompressionContext _decompression = LibZstd.ZSTD_createDCtx();

        protected override void Set(ZSTD_cParameter parameter, int value)
        {
            // A result that did not fit leaves its frame open, and most parameters cannot change within one.
            _ = LibZstd.ZSTD_CCtx_reset(_compression, ZSTD_ResetDirective.ZSTD_reset_session_only);
            nuint result = LibZstd.ZSTD_CCtx_setParameter(_compression, parameter, value);
            Invariant.Holds(LibZstd.ZSTD_isError(result) == 0, "zstd takes its parameters");
        }

        protected override bool TryCompress(ReadOnlySpan<byte> source, Span<byte> target, out int written)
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
        private readonly ZstdSharp.Compressor _compressor = new();
        private readonly ZstdSharp.Decompressor _decompressor = new();

        protected override void Set(ZSTD_cParameter parameter, int value)
        {
            _compressor.ResetStream();
            _compressor.SetParameter(parameter, value);
        }

        protected override bool TryCompress(ReadOnlySpan<byte> source, Span<byte> target, out int written) =>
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
