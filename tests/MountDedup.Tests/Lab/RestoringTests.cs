using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Restoring;
using MountDedup.Lab.Rewriting;
using MountDedup.Lab.Systems;

namespace MountDedup.Tests.Lab;

public sealed class RestoringTests
{
    // The containers are AB, CD and EF, and the backup is ACEBDF.
    [Theory]
    [InlineData(nameof(RestoreKind.Lru), 4, 6)] // Each container is evicted just before its second use.
    [InlineData(nameof(RestoreKind.Lru), 6, 3)]
    [InlineData(nameof(RestoreKind.Optimal), 4, 4)] // EF evicts CD, which alone is read again.
    [InlineData(nameof(RestoreKind.FixedAssembly), 4, 5)] // ACEB takes three reads, and DF two.
    [InlineData(nameof(RestoreKind.RollingAssembly), 4, 3)] // The area is ACEB, then CEBD, then EBDF.
    [InlineData(nameof(RestoreKind.RollingAssembly), 3, 6)] // Each second use is just beyond the area.
    [InlineData(nameof(RestoreKind.Optimal), 0, 6)]
    [InlineData(nameof(RestoreKind.FixedAssembly), 0, 6)]
    public void Knowing_the_recipe_saves_reads(string kind, int memoryChunks, int reads)
    {
        var restore = new RestoreDesign(Enum.Parse<RestoreKind>(kind), memoryChunks * OnPaper.ChunkBytes);
        var design = new Design("test") { ContainerBytes = 2 * OnPaper.ChunkBytes, Restore = restore };
        using IBackupSystem system = design.Build(OnPaper.Cutter);
        system.Store(OnPaper.Backup("ABCDEF"));
        system.Store(OnPaper.Backup("ACEBDF"));
        Assert.Equal(("ACEBDF", new RestoreCost(reads, reads * design.ContainerBytes)), OnPaper.Restore(system, 1));
    }

    [Theory]
    [InlineData(nameof(RestoreKind.Lru))]
    [InlineData(nameof(RestoreKind.Optimal))]
    [InlineData(nameof(RestoreKind.FixedAssembly))]
    [InlineData(nameof(RestoreKind.RollingAssembly))]
    public void Little_memory_restores_exactly(string kind) => OnPaper.RestoresExactly(new("test")
    {
        Rewrite = new(RewriteKind.Capping) { CappingLevel = 4 },
        Restore = new(Enum.Parse<RestoreKind>(kind), 40_000),
        Reclaim = new(ReclaimKind.SweepInPlace),
    });
}
