namespace MountDedup.Engine.Basics;

/// <summary>A thread takes the locks of one open store in this order. It may take one again that it already holds.</summary>
internal enum LockRank
{
    SpaceGuard,
    Arranging,
    Checkpoints,
    Parity,
    Freeze,
    File,
    Tree,
    LiveHistory,
    Publisher,
    HeadLog,
}

/// <summary>Turns a wrong order of locks into an exception, whether or not another thread is there to make it a deadlock.</summary>
internal static class LockOrder
{
    [ThreadStatic]
    private static List<Held>? ThreadsLocks;

    /// <summary>The tests set it before any lock is taken. Without it, a lock costs one more look at this field.</summary>
    public static bool IsChecked { get; set; }

    /// <summary>Call before waiting for a lock. <paramref name="store"/> is the same object for all locks of one open store.</summary>
    public static void Taking(object taken, LockRank rank, object store)
    {
        if (IsChecked) { Check(new Held(taken, rank, store)); }
    }

    public static void Released(object released)
    {
        if (IsChecked) { Remove(released); }
    }

    private static void Check(Held next)
    {
        List<Held> held = ThreadsLocks ??= [];
        if (!held.Contains(next))
        {
            foreach (Held earlier in held)
            {
                if (earlier.Store == next.Store && earlier.Rank >= next.Rank)
                {
                    throw new InvalidOperationException($"Wrong order of locks: {next.Rank} is taken while {earlier.Rank} is held.");
                }
            }
        }

        held.Add(next);
    }

    private static void Remove(object released) => ThreadsLocks!.RemoveAt(ThreadsLocks.FindLastIndex(held => held.Lock == released));

    private readonly record struct Held(object Lock, LockRank Rank, object Store);
}
