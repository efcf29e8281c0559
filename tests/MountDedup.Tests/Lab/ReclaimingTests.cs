using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Systems;

namespace MountDedup.Tests.Lab;

public sealed class ReclaimingTests
{
    // The containers are AB, CD, EF and G. The second version needs all of AB, half of CD and none of EF.
    [Theory]
    [InlineData(nameof(ReclaimKind.MarkAndSweep), 4, 1)]
    [InlineData(nameof(ReclaimKind.ContainerMarkers), 5, 0)]
    [InlineData(nameof(ReclaimKind.SweepInPlace), 4, 0)]
    public void Sweeping_moves_what_markers_leave(string kind, int chunksLeft, int chunksMoved)
    {
        var design = new Design("test") { ContainerBytes = 2 * OnPaper.ChunkBytes, Reclaim = new(Enum.Parse<ReclaimKind>(kind)) };
        using IBackupSystem system = design.Build(OnPaper.Cutter);
        system.Store(OnPaper.Backup("ABCDEF"));
        system.Store(OnPaper.Backup("ABCG"));
        Assert.Equal(chunksMoved * OnPaper.ChunkBytes, system.ForgetOldest());
        Assert.Equal(chunksLeft * OnPaper.ChunkBytes, system.StoredBytes);
        system.Store(OnPaper.Backup("CE"));
        Assert.Equal((chunksLeft + 1) * OnPaper.ChunkBytes, system.StoredBytes);
        Assert.Equal(("ABCG", "CE"), (OnPaper.Restore(system, 1).Letters, OnPaper.Restore(system, 2).Letters));
    }

    [Fact]
    public void Sweeping_in_place_spares_bases_and_survives_stale_indexes() => Assert.All(
        [Presets.PfcDelta, Presets.ExtremeBinning, Presets.Silo],
        design => OnPaper.RestoresExactly(design with { Reclaim = new(ReclaimKind.SweepInPlace) }));
}
