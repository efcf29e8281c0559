namespace MountDedup.Lab.Indexes;

/// <summary>Sparse Indexing's choice of the stored segments that are most like a new one.</summary>
internal static class TopK
{
    /// <summary>
    /// Takes each feature's candidates. The segment that has most features wins, or the newest of equals, and its features score no more.
    /// </summary>
    public static IEnumerable<int> Select(IEnumerable<IReadOnlyList<int>> candidatesByFeature, int k)
    {
        List<IReadOnlyList<int>> uncovered = [.. candidatesByFeature.Where(candidates => candidates.Count > 0)];
        for (int selected = 0; selected < k && uncovered.Count > 0; selected++)
        {
            int best = uncovered.SelectMany(candidates => candidates).CountBy(id => id).MaxBy(score => (score.Value, score.Key)).Key;
            uncovered.RemoveAll(candidates => candidates.Contains(best));
            yield return best;
        }
    }
}
