using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Forget;

namespace MountDedup.Engine.Operations.Copy;

internal static class FormerSources
{
    /// <summary>
    /// The sources that some versions belong to, and that only an earlier state knows. They are retired: keep rules can still name them,
    /// and no backup of them is expected.
    /// </summary>
    public static IEnumerable<BackupSource> Owning(IEnumerable<VersionInfo> versions, StoreState earlier, StoreState now) => versions
        .SelectMany(VersionOwners.Of).Select(BackupSource.KeyOf).Except(now.Sources.Keys).Where(earlier.Sources.ContainsKey)
        .Select(key => earlier.Sources[key] with { IsRetired = true, Omissions = [] });
}
