using System.Runtime.InteropServices;

namespace MountDedup.Engine.Basics;

/// <summary>A large buffer of zeros. It takes memory only where it is used, and gives that back at once, as an array would not.</summary>
internal sealed unsafe class NativeBuffer : SafeHandle
{
    // From this size on, glibc always maps a buffer. It may take a smaller one from a thread's heap, and never give that back.
    private const int AlwaysMappedBytes = 32 << 20, LargeBytes = 256 << 10;

    private readonly int _length;

    public NativeBuffer(int length)
        : base(invalidHandleValue: 0, ownsHandle: true)
    {
        _length = length;
        int allocatedBytes = OperatingSystem.IsLinux() && length >= LargeBytes ? Math.Max(length, AlwaysMappedBytes) : length;
        SetHandle((nint)NativeMemory.AllocZeroed((nuint)(allocatedBytes + Environment.SystemPageSize)));
    }

    public override bool IsInvalid => handle == 0;

    public Span<byte> Span =>
        IsClosed ? throw new ObjectDisposedException(nameof(NativeBuffer)) : new((byte*)handle + BytesToNextPage(handle), _length);

    /// <summary>Only what starts at a page can be written past the system's cache.</summary>
    public static int BytesToNextPage(nint address) => (int)(-address & (Environment.SystemPageSize - 1));

    protected override bool ReleaseHandle()
    {
        NativeMemory.Free((void*)handle);
        return true;
    }
}
