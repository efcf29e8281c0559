using MountDedup.Engine.Format.Heads;

namespace MountDedup.Catalog;

/// <summary>The catalog goes by numbers, and its answers by <see cref="VersionOrder"/>. The two differ only after an import.</summary>
internal sealed class VersionRuns
{
    private readonly Dictionary<int, int> _places;

    public VersionRuns(StoreState state)
    {
        _places = VersionOrder.OldestFirst(state.Versions.Values).Index().ToDictionary(each => each.Item.Number, each => each.Index);
        int[] numbers = [.. state.Versions.Keys];
        int start = 0;
        for (int end = 1; end <= numbers.Length; end++)
        {
            if (end < numbers.Length && PlaceOf(numbers[end]) > PlaceOf(numbers[end - 1])) { continue; }

            Runs.Add(numbers[start..end]);
            start = end;
        }
    }

    /// <summary>The kept numbers, ascending, and cut wherever history steps back.</summary>
    public List<int[]> Runs { get; } = [];

    public int PlaceOf(int number) => _places[number];
}
