using System.Runtime.InteropServices;

namespace MountDedup.Engine.Basics;

/// <summary>A large buffer of zeros. It takes memory only where it is used, and gives that back at once, as an array would not.</summary>
internal sealed unsafe class NativeBuffer : SafeHandle
{
    private readonly int _length;

    public NativeBuffer(int length)
        : base(invalidHandleValue: 0, ownsHandle: true)
    {
        _length = length;
        SetHandle((nint)NativeMemory.AllocZeroed((nuint)length));
    }

    public override bool IsInvalid => handle == 0;

    public Span<byte> Span => IsClosed ? throw new ObjectDisposedException(nameof(NativeBuffer)) : new((void*)handle, _length);

    protected override bool ReleaseHandle()
    {
        NativeMemory.Free((void*)handle);
        return true;
    }
}
