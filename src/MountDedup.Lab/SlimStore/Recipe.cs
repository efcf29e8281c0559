using MountDedup.Lab.Containers;

namespace MountDedup.Lab.SlimStore;

/// <summary>
/// A chunk, or a superchunk. Online, a superchunk is known only by its fingerprint, its length and its first chunk. The rest of
/// <paramref name="Chunks"/> stands for the containers' metadata, which only the G-node and restores see.
/// </summary>
internal readonly record struct RecipeEntry(Fingerprint Id, int Length, int DuplicateTimes, ChunkRef[] Chunks)
{
    public ChunkRef First => Chunks[0];

    public bool IsSuperchunk => Chunks.Length > 1;

    public static RecipeEntry Of(ChunkRef chunk, int duplicateTimes) => new(chunk.Id, chunk.Length, duplicateTimes, [chunk]);
}

/// <summary>One version of one file, in segments of equally many entries.</summary>
internal sealed class Recipe(int version, RecipeEntry[] entries, SlimDesign design)
{
    public int Version => version;

    public RecipeEntry[] Entries => entries;

    public IEnumerable<ChunkRef> Chunks => entries.SelectMany(entry => entry.Chunks);

    public int Segments => entries.Length == 0 ? 0 : SegmentOf(entries.Length - 1) + 1;

    public int SegmentOf(int place) => place / design.SegmentEntries;

    public IEnumerable<int> PlacesIn(int segment)
    {
        int first = segment * design.SegmentEntries;
        return Enumerable.Range(first, Math.Min(design.SegmentEntries, entries.Length - first));
    }

    /// <summary>A segment's first chunk is always a sample, so that a short one has any.</summary>
    public IEnumerable<Fingerprint> SamplesOf(int segment) =>
        PlacesIn(segment).Select(place => entries[place].First.Id).Where((id, at) => at == 0 || design.IsSample(id));

    /// <summary>The recipe index: each sample, and the first segment that has it.</summary>
    public Dictionary<Fingerprint, int> Index()
    {
        var index = new Dictionary<Fingerprint, int>();
        for (int segment = 0; segment < Segments; segment++)
        {
            foreach (Fingerprint sample in SamplesOf(segment)) { index.TryAdd(sample, segment); }
        }
        return index;
    }
}
