using System.Runtime.InteropServices;

namespace MountDedup.Engine.Basics.Interop;

internal static unsafe partial class LibZstd
{
    private const string Library = "libzstd.so.1";

    public static bool IsInstalled { get; } = OperatingSystem.IsLinux() && NativeLibrary.TryLoad(Library, out _);

    [LibraryImport(Library)]
    public static partial CompressionContext ZSTD_createCCtx();

    [LibraryImport(Library)]
    public static partial DecompressionContext ZSTD_createDCtx();

    [LibraryImport(Library)]
    public static partial nuint ZSTD_CCtx_setParameter(CompressionContext context, ZstdSharp.Unsafe.ZSTD_cParameter parameter, int value);

    [LibraryImport(Library)]
    public static partial nuint ZSTD_CCtx_reset(CompressionContext context, ZstdSharp.Unsafe.ZSTD_ResetDirective directive);

    [LibraryImport(Library)]
    public static partial nuint ZSTD_compress2(CompressionContext context, byte* target, nuint capacity, byte* source, nuint size);

    [LibraryImport(Library)]
    public static partial nuint ZSTD_decompressDCtx(DecompressionContext context, byte* target, nuint capacity, byte* source, nuint size);

    [LibraryImport(Library)]
    public static partial uint ZSTD_isError(nuint result);

    [LibraryImport(Library)]
    private static partial nuint ZSTD_freeCCtx(nint context);

    [LibraryImport(Library)]
    private static partial nuint ZSTD_freeDCtx(nint context);

    internal sealed class CompressionContext() : SafeHandle(0, ownsHandle: true)
    {
        public override bool IsInvalid => handle == 0;

        protected override bool ReleaseHandle() => ZSTD_freeCCtx(handle) == 0;
    }

    internal sealed class DecompressionContext() : SafeHandle(0, ownsHandle: true)
    {
        public override bool IsInvalid => handle == 0;

        protected override bool ReleaseHandle() => ZSTD_freeDCtx(handle) == 0;
    }
}
