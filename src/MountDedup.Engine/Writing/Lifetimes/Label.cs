namespace MountDedup.Engine.Writing.Lifetimes;

/// <summary>The values of an address's label, besides the number of the last kept version that uses it.</summary>
internal static class Label
{
    public const long Garbage = 0;

    /// <summary>In the newest version or the draft, or newer than the draft.</summary>
    public const long Active = long.MaxValue;
}
