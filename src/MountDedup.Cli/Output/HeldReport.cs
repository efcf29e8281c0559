namespace MountDedup.Cli.Output;

/// <summary>
/// What is deleted and still takes room. The last of it goes at <paramref name="Until"/>, which is null if there is none or nothing says
/// when. The store can be opened as it was from <paramref name="Since"/> on.
/// </summary>
internal sealed record HeldReport(long Bytes, DateTimeOffset? Until, DateTimeOffset Since)
{
    /// <summary>To end a sentence with.</summary>
    public string HowLong() => Until is { } time ? $"until {time:yyyy-MM-dd HH:mm}" : "until the bucket's owner removes old versions";

    public override string ToString() =>
        Bytes == 0 ? "Nothing deleted is kept at present." : $"{Terminal.Size(Bytes)} of deleted data is kept {HowLong()}.";
}
