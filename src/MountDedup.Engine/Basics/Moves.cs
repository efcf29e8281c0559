namespace MountDedup.Engine.Basics;

/// <summary>Readers take no lock, so a writer may move or reclaim what they are reading. This is the one retry for that.</summary>
internal static class Moves
{
    /// <summary>
    /// Reads by way of a place: a state, a tree or a recipe. When that fails, <paramref name="newPlace"/> gives what has replaced
    /// the place, and the read starts again from there. If it gives null nothing has moved, and the failure is damage.
    /// </summary>
    public static TResult Follow<TPlace, TResult>(TPlace place, Func<TPlace, TPlace?> newPlace, Func<TPlace, TResult> read)
        where TPlace : class => Follow(place, newPlace, static (at, reader, _) => reader(at), read, 0);

    /// <summary>The same for a read that fills a span, or that runs too often to allocate a closure.</summary>
    public static TResult Follow<TPlace, T1, T2, TResult>(
        TPlace place, Func<TPlace, TPlace?> newPlace, Func<TPlace, T1, T2, TResult> read, T1 first, T2 second)
        where TPlace : class
        where T2 : allows ref struct
    {
        while (true)
        {
            try
            {
                return read(place, first, second);
            }
            catch (StoreException error) when (error is BytesMovedException or DamagedDataException)
            {
                TPlace? replacement = newPlace(place);
                if (replacement is null) { throw; }
                place = replacement;
            }
        }
    }
}
