using System.Security.Cryptography;
using MountDedup.Engine.Writing.Index;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Systems;

namespace MountDedup.Tests.Lab;

/// <summary>Cases small enough to work out on paper: each letter is one chunk of 100 bytes.</summary>
internal static class OnPaper
{
    public const int ChunkBytes = 100;

    public static Cutter Cutter { get; } = new();

    /// <summary>
    /// Fingerprints are the letters' codes, in both halves, so that it is plain which are sampled. Spaces part the files.
    /// </summary>
    public static Fingerprint IdOf(char letter) => new(letter, letter);

    public static Backup Backup(string letters) => new([.. letters.Split(' ').Select(FileOf)], Cutter);

    public static (byte[] Bytes, RestoreCost Cost) RestoreBytes(IBackupSystem system, int version)
    {
        using var restored = new MemoryStream();
        RestoreCost cost = system.Restore(version, restored.Write);
        return (restored.ToArray(), cost);
    }

    /// <summary>A version as letters.</summary>
    public static (string Letters, RestoreCost Cost) Restore(IBackupSystem system, int version)
    {
        (byte[] bytes, RestoreCost cost) = RestoreBytes(system, version);
        return (string.Concat(bytes.Chunk(ChunkBytes).Select(chunk => (char)chunk.Distinct().Single())), cost);
    }

    /// <summary>Takes a design through small forms of the generated workloads, and checks every kept version after every backup.</summary>
    public static void RestoresExactly(Design design)
    {
        const int Bytes = 300_000, Versions = 7, Keep = 3, MeanFileBytes = 4000;
        Workload[] workloads =
            [TarSeries.Workload(Bytes, Versions, MeanFileBytes), DiskImage.Workload(Bytes, Versions), TwoYear.Workload(Bytes, Versions)];
        foreach (Workload workload in workloads)
        {
            Backup[] backups = [.. (workload with { ChunkBytes = 512 }).Backups()];
            using IBackupSystem system = (design with { ContainerBytes = 16 << 10 }).Build(backups[0].Cutter);
            for (int newest = 0; newest < Versions; newest++)
            {
                system.Store(backups[newest]);
                if (newest >= Keep) { system.ForgetOldest(); }
                for (int version = Math.Max(0, newest - Keep + 1); version <= newest; version++)
                {
                    Assert.Equal(backups[version].Sha256, Convert.ToHexStringLower(SHA256.HashData(RestoreBytes(system, version).Bytes)));
                }
            }
        }
    }

    private static SourceFile FileOf(string letters, int place)
    {
        var file = new MemoryFile($"file {place}", [.. letters.SelectMany(letter => Enumerable.Repeat((byte)letter, ChunkBytes))]);
        file.Chunks = [.. letters.Select((letter, at) => new SourceChunk(IdOf(letter), ChunkBytes, file, at * ChunkBytes))];
        return file;
    }
}
