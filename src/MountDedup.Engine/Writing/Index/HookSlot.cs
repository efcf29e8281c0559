namespace MountDedup.Engine.Writing.Index;

/// <summary>A stored hook and a segment's place in a run, in one number that sorts by the hook. No place gives zero.</summary>
internal static class HookSlot
{
    public const int KeyBits = 40 - Hook.StoredLevel, PlaceBits = 64 - KeyBits, MaxPlaces = (1 << PlaceBits) - 1;

    public static ulong KeyOf(Hook hook) => ((ulong)hook.Tag << 8) | hook.Shard;

    public static ulong KeyOf(ulong slot) => slot >> PlaceBits;

    public static int PlaceOf(ulong slot) => (int)(slot & MaxPlaces) - 1;

    public static ulong Of(ulong key, int place) => (key << PlaceBits) | (uint)(place + 1);
}
