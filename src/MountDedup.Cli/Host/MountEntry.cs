namespace MountDedup.Cli.Host;

/// <summary>A line of the <see cref="MountTable"/>. For a drive, <paramref name="Source"/> is its store.</summary>
internal sealed record MountEntry(string Point, string Source, bool IsDrive, bool IsReadOnly, uint Owner, ulong Device)
{
    /// <summary>The moment that a drive shows, as users write it. Null for the present.</summary>
    public string? AsOf { get; init; }
}
