using System.Text.Json;

namespace MountDedup.Lab.SlimStore;

/// <summary>The paper gives its gains as time. The lab counts the work behind them.</summary>
internal enum Work
{
    /// <summary>By the rolling hash.</summary>
    BytesScanned,
    BytesFingerprinted,

    /// <summary>Chunks whose end was found by skipping.</summary>
    ChunksSkipped,
    RecipeEntries,

    /// <summary>Bytes that were recognised online.</summary>
    DuplicateBytes,

    /// <summary>Duplicates that were stored again as superchunks.</summary>
    MergedBytes,

    /// <summary>Reads of the similar-file index, of recipe indexes and of recipe segments.</summary>
    OnlineLookups,
    GlobalLookups,

    /// <summary>Writes of recipe indexes, of recipe segments and of the global index's entries.</summary>
    Updates,
    CompactedBytes,
    ReverseDeduplicatedBytes,

    /// <summary>What was written to rid containers of their deleted chunks.</summary>
    PurgeRewrittenBytes,

    /// <summary>Chunks that a restore had to find through the global index.</summary>
    RedirectedChunks,
    DiskCacheBytes,

    /// <summary>Reads of a container that the same restore had read before.</summary>
    RepeatedReads,
}

internal sealed class Tally
{
    private readonly long[] _counts = new long[Enum.GetValues<Work>().Length];

    public ref long this[Work work] => ref _counts[(int)work];

    public static string NameOf(Work work) => JsonNamingPolicy.CamelCase.ConvertName(work.ToString());

    public Dictionary<string, double> ByName() => Enum.GetValues<Work>().ToDictionary(NameOf, work => (double)this[work]);
}
