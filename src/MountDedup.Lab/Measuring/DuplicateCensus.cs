using MountDedup.Lab.Inputs;

namespace MountDedup.Lab.Measuring;

/// <summary>
/// MFDedup's kinds of duplicate, in bytes: of a chunk earlier in the same version, of one in the version before, and of one that only
/// older versions have.
/// </summary>
internal sealed record DuplicateCensus(long Internal, long Adjacent, long Skip)
{
    public double SkipShare => (double)Skip / Math.Max(1, Internal + Adjacent + Skip);

    public static DuplicateCensus Of(IEnumerable<Backup> backups)
    {
        var lastSeen = new Dictionary<Fingerprint, int>();
        long[] bytesByAge = new long[3];
        foreach ((int version, Backup backup) in backups.Index())
        {
            foreach (SourceChunk chunk in backup.Chunks)
            {
                if (lastSeen.TryGetValue(chunk.Id, out int seen)) { bytesByAge[Math.Min(version - seen, 2)] += chunk.Length; }
                lastSeen[chunk.Id] = version;
            }
        }
        return new(bytesByAge[0], bytesByAge[1], bytesByAge[2]);
    }
}
