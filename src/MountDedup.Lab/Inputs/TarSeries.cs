using System.Formats.Tar;

namespace MountDedup.Lab.Inputs;

/// <summary>
/// A <see cref="FileTree"/> as one tar for each version, in which every header has a new time, as after a fresh checkout.
/// </summary>
internal static class TarSeries
{
    public static Workload Workload(long bytes, int versions, int meanFileBytes = 24 << 10) =>
        new("tars", versions, FileTree.Versions(bytes, meanFileBytes).Select(Pack));

    private static IReadOnlyList<SourceFile> Pack(IReadOnlyList<MemoryFile> files, int version)
    {
        using var archive = new MemoryStream();
        using (var tar = new TarWriter(archive, leaveOpen: true))
        {
            foreach (MemoryFile file in files)
            {
                tar.WriteEntry(new UstarTarEntry(TarEntryType.RegularFile, file.Path)
                {
                    ModificationTime = DateTimeOffset.UnixEpoch.AddYears(50).AddDays(version),
                    DataStream = new MemoryStream(file.Bytes.ToArray()),
                });
            }
        }
        return [new MemoryFile("tree.tar", archive.ToArray())];
    }
}
