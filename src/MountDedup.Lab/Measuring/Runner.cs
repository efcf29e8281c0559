using System.Security.Cryptography;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Measuring;

/// <summary>Takes several designs through a workload side by side, so that each version is made and cut once.</summary>
internal static class Runner
{
    private const double Mebibyte = 1 << 20, Gigabyte = 1e9;

    /// <summary><paramref name="progress"/> gets the count of versions done, and may throw to end the run.</summary>
    public static Trial[] Run(Workload workload, IReadOnlyList<Design> designs, Schedule schedule, Action<int>? progress = null)
    {
        var runs = new List<DesignRun>();
        var keptBytes = new Queue<long>();
        try
        {
            foreach ((int version, Backup backup) in workload.Backups().Index())
            {
                if (version == 0) { CheckRoom(backup.Bytes, designs.Count); }
                foreach (Design design in designs.Skip(runs.Count)) { runs.Add(new(design, design.Build(backup.Cutter))); }
                keptBytes.Enqueue(backup.Bytes);
                bool forgets = keptBytes.Count > schedule.Keep && keptBytes.TryDequeue(out _);
                bool restores = version == workload.Versions - 1 || version % schedule.RestoreEvery == 0;
                var limit = new ParallelOptions { MaxDegreeOfParallelism = Environment.ProcessorCount };
                Parallel.ForEach(runs, limit, run => run.Step(backup, keptBytes.Sum(), forgets, restores));
                progress?.Invoke(version + 1);
            }
            return [.. runs.Select(run => run.Result())];
        }
        finally
        {
            runs.ForEach(run => run.System.Dispose());
        }
    }

    private static void CheckRoom(long firstBytes, int designs)
    {
        // Each design keeps a store of its own, and the engine restores into a folder.
        (long needed, long free) = (firstBytes * (designs + 1), new DriveInfo(Path.GetTempPath()).AvailableFreeSpace);
        if (needed <= free) { return; }
        throw new LabException($"The run may need {needed / Gigabyte:0.0} GB in '{Path.GetTempPath()}', which has " +
            $"{free / Gigabyte:0.0} GB free. Set TMPDIR to a folder with more room.");
    }

    private sealed class DesignRun(Design design, IBackupSystem system)
    {
        private readonly List<Figures> _versions = [];
        private string _restoredSha256 = "";

        public IBackupSystem System => system;

        public Trial Result() => new(design, _versions, _restoredSha256, system.Counters);

        public void Step(Backup backup, long keptBytes, bool forgets, bool restores)
        {
            StoreCost cost = system.Store(backup);
            long moved = forgets ? system.ForgetOldest() : 0;
            RestoreCost? read = restores ? Restore(backup) : null;
            // The engine stores nothing, and reads nothing, for a file of zeros.
            double bytes = Math.Max(1, backup.Bytes);
            _versions.Add(new(
                _versions.Count + 1, backup.Bytes, system.StoredBytes, (double)keptBytes / Math.Max(1, system.StoredBytes),
                read is { Reads: var reads } ? bytes / Mebibyte / Math.Max(1, reads) : null, read?.BytesRead / bytes,
                cost.Lookups * Gigabyte / bytes, cost.Updates * Gigabyte / bytes, system.IndexBytes, cost.RewrittenBytes, moved));
        }

        private RestoreCost Restore(Backup newest)
        {
            using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
            RestoreCost cost = system.Restore(_versions.Count, hash.AppendData);
            _restoredSha256 = Convert.ToHexStringLower(hash.GetHashAndReset());
            return _restoredSha256 == newest.Sha256
                ? cost
                : throw new LabException(
                    $"'{design.Name}' restored version {_versions.Count + 1} wrongly. Did the input change during the run?");
        }
    }
}
