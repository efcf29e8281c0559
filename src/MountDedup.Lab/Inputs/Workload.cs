namespace MountDedup.Lab.Inputs;

/// <summary>A series of backups. <paramref name="Series"/> gives the same files each time that it is enumerated.</summary>
internal sealed record Workload(string Name, int Versions, IEnumerable<IReadOnlyList<SourceFile>> Series)
{
    public int ChunkBytes { get; init; } = Cutter.DefaultChunkBytes;

    public IEnumerable<Backup> Backups()
    {
        var cutter = new Cutter(ChunkBytes);
        return Series.Take(Versions).Select(files => new Backup(files, cutter));
    }
}
