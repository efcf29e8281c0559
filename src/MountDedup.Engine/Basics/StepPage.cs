using System.Runtime.CompilerServices;

namespace MountDedup.Engine.Basics;

/// <summary>
/// Some neighbouring steps of an <see cref="IntervalMap"/>, at about three bytes each. A step is an address, and the value from there on.
/// </summary>
internal sealed class StepPage
{
    private const int MaxStepBytes = 20;

    // Added to a value's code, so that the highest value, which labels use, wraps round to one byte.
    private const ulong Turn = 2;

    private readonly byte[] _bytes;

    public StepPage(ReadOnlySpan<(long Start, long Value)> steps)
    {
        First = steps[0].Start;
        Last = steps[^1].Start;
        LastValue = steps[^1].Value;
        Span<byte> bytes = stackalloc byte[steps.Length * MaxStepBytes];
        int used = 0;
        long previous = First;
        foreach ((long start, long value) in steps)
        {
            Write(bytes, ref used, (ulong)(start - previous));
            Write(bytes, ref used, (ulong)((value << 1) ^ (value >> 63)) + Turn);
            previous = start;
        }
        _bytes = bytes[..used].ToArray();
    }

    public long First { get; }

    public long Last { get; }

    public long LastValue { get; }

    public int SizeBytes => _bytes.Length;

    /// <summary>Reads a step: how far it is from the one before in this page, and its value.</summary>
    public (long Distance, long Value) ReadStep(ref int offset)
    {
        long distance = (long)Read(ref offset);
        ulong code = Read(ref offset) - Turn;
        return (distance, (long)(code >> 1) ^ -(long)(code & 1));
    }

    private static void Write(Span<byte> bytes, ref int used, ulong number)
    {
        for (; number >= 0x80; number >>= 7) { bytes[used++] = (byte)(number | 0x80); }
        bytes[used++] = (byte)number;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ulong Read(ref int offset)
    {
        ulong number = 0;
        for (int shift = 0; ; shift += 7)
        {
            byte next = _bytes[offset++];
            number |= (ulong)(next & 0x7f) << shift;
            if (next < 0x80) { return number; }
        }
    }
}
