using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Operations;

/// <summary><paramref name="Version"/> is as users write it, and an empty <paramref name="Path"/> means all of it.</summary>
internal sealed record RestoreRequest(string Store, string Version, string Target, string Path = "", bool Overwrite = false);

internal static class RestoreOperation
{
    public static RestoreReport Run(RestoreRequest request, IFrontEnd frontEnd)
    {
        Store store = new StoreLocation(request.Store, frontEnd).Open();
        VersionInfo version = VersionSelector.Find(store, request.Version);
        if (version == store.State.Newest && RecordCheck.LostHeads(store) is { } lost)
        {
            frontEnd.Error($"{lost} Version {version.Number} is the latest that is left.");
        }

        string folder = LocalPaths.Resolve(request.Target);
        if (LocalPaths.IsWithin(folder, store.Objects.Location))
        {
            throw new StoreException($"'{folder}' is inside the store. Choose a folder outside it.");
        }
        List<byte[]> names = VersionSelector.FindPath(store, version, request.Path).Names;

        RestoreResult result =
            frontEnd.Run("Run it again to resume.", work => Restorer.Run(store, version, names, folder, request.Overwrite, work));

        return new(
            result.Files, result.Bytes, result.StoreBytesRead, result.Seeks, Worded(result.Problems), Worded(result.Notices),
            version.Number, folder);
    }

    private static ProblemReport[] Worded(IEnumerable<RestoreProblem> findings) =>
        [.. findings.Select(finding => ProblemReport.Of(finding.Path, Remedies.Append(finding.Reason, finding.Remedy)))];
}
