namespace MountDedup.Engine.Basics;

/// <summary>When packs move from the heads to rosters.</summary>
internal sealed record RosterSizes
{
    /// <summary>A store with fewer packs than this is quick enough without rosters, and stays one that earlier releases can read.</summary>
    public int MinPacksInStore { get; init; } = 16 << 10;

    /// <summary>A roster is read whole, and is written again whenever one of its packs goes.</summary>
    public int Packs { get; init; } = 1 << 10;

    /// <summary>Smaller packs are likely to be merged soon.</summary>
    public int MinPackBytes { get; init; } = 1 << 20;
}
