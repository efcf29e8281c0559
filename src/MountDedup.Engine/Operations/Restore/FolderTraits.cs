namespace MountDedup.Engine.Operations.Restore;

/// <summary>What a folder of the target does to what is put in it.</summary>
/// <param name="Volume">Tells its filesystem from others below the target.</param>
/// <param name="IsExact">Its filesystem is known to keep whatever it accepts. Elsewhere, attributes are read back.</param>
/// <param name="HasTrueNumbers">Its filesystem is known to give each file a number of its own.</param>
/// <param name="TakesAnyName">It refuses no name, and takes no two for the same.</param>
/// <param name="PassesOnAccess">New entries may inherit an ACL or a group from it.</param>
internal sealed record FolderTraits(ulong Volume, bool IsExact, bool HasTrueNumbers, bool TakesAnyName, bool PassesOnAccess)
{
    /// <summary>Then a folder that is made in it needs no further care, and has the same traits.</summary>
    public bool IsPlain => IsExact && TakesAnyName && !PassesOnAccess;
}
