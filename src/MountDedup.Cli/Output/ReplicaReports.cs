using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Copy;

namespace MountDedup.Cli.Output;

/// <summary>
/// <paramref name="Versions"/> are those that the replica has gained, and <paramref name="Changed"/> those that it had in another form.
/// The origin has forgotten those that are <paramref name="Kept"/>, and the replica those that are <paramref name="NotSent"/>.
/// </summary>
internal sealed record CopyReport(
    long BytesCopied, int[] Versions, int[] Changed, int[] Dropped, DamageReport[] Damaged, string Unversioned, string? Unfinished,
    int[] Kept, int[] NotSent, int[] HoldingErased, bool DryRun)
{
    public static CopyReport Of(CopyResult result, Unversioned inOrigin, bool dryRun) => new(
        result.BytesCopied, result.Added, result.Changed, result.Dropped, DamageReport.Of(result.Damaged), Wording.Of(inOrigin),
        Wording.Of(result.Leftover), result.Kept, result.NotSent, result.HoldingErased, dryRun);
}

/// <summary><paramref name="Gone"/> are the numbers that were asked for and cannot come back.</summary>
internal sealed record UnforgetReport(int[] Versions, int[] Gone);
