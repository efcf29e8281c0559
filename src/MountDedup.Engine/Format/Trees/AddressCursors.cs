using System.Runtime.CompilerServices;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

/// <summary>
/// Where the last few runs of addresses ended, the latest first. A changed file goes back and forth between its base and its new bytes,
/// so each address is stored as a small difference from one of these.
/// </summary>
[InlineArray(Count)]
internal struct AddressCursors
{
    public const int Count = 4, Bits = 2;

    // A longer jump starts another run, and the one that it left may yet go on.
    private const long RunReach = 64 << 10;

    private long _latest;

    public readonly int NearestTo(long address)
    {
        int nearest = 0;
        for (int i = 1; i < Count; i++)
        {
            if (Math.Abs(address - this[i]) < Math.Abs(address - this[nearest])) { nearest = i; }
        }
        return nearest;
    }

    public void Advance(int cursor, Extent addresses)
    {
        for (int i = Math.Abs(addresses.Start - this[cursor]) > RunReach ? Count - 1 : cursor; i > 0; i--) { this[i] = this[i - 1]; }
        this[0] = addresses.End;
    }
}
