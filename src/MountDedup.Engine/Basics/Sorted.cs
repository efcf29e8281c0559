using System.Runtime.CompilerServices;

namespace MountDedup.Engine.Basics;

internal static class Sorted
{
    /// <summary>How many of the strictly ascending <paramref name="values"/> are at most <paramref name="limit"/>.</summary>
    public static int CountAtMost(ReadOnlySpan<long> values, long limit)
    {
        int found = values.BinarySearch(limit);
        return found >= 0 ? found + 1 : ~found;
    }

    /// <summary>How many of the items, whose keys ascend, have a key of at most <paramref name="limit"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int CountAtMost<T>(ReadOnlySpan<T> items, long limit, Func<T, long> keyOf)
    {
        int low = 0, high = items.Length;
        while (low < high)
        {
            int middle = (low + high) >>> 1;
            if (keyOf(items[middle]) <= limit) { low = middle + 1; }
            else { high = middle; }
        }
        return low;
    }
}
