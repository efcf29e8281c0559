using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Catalog;

/// <summary>A content that a path has had, with the first and the last kept version in which it did, in the order of history.</summary>
internal readonly record struct ContentSpan(ContentId Content, int First, int Last);

/// <summary>The distinct contents that kept versions have under a name, oldest first. Being a folder counts as one.</summary>
internal sealed record NameHistory(byte[] Name, ContentSpan[] Spans)
{
    public bool WasFolder => Spans.Any(span => span.Content.Type == NodeType.Folder);
}

/// <summary>Answers from a current catalog. A folder is its path with a last slash, and the top is empty.</summary>
internal sealed class CatalogView(IShelf shelf, Coverage coverage, StoreState state)
{
    private const int CachedPages = 64;

    private readonly VersionRuns _versions = new(state);

    // The drive looks up every step of a path each time.
    private readonly LruCache<UInt128, FolderPage> _pages = new(CachedPages);

    public StoreState State => state;

    /// <summary>The kept versions from one number up to, but without, another.</summary>
    public static ReadOnlySpan<int> KeptBetween(ReadOnlySpan<int> kept, int from, int until)
    {
        int first = kept.BinarySearch(from);
        int end = kept.BinarySearch(until);
        return kept[(first >= 0 ? first : ~first)..(end >= 0 ? end : ~end)];
    }

    /// <summary>Null if no kept version has the name.</summary>
    public NameHistory? Find(byte[] folder, byte[] name)
    {
        FolderPage page = Load(folder, []);
        if (page.StartOf(name) is [_, ..] start) { page = Load(folder, start); }
        return page.Names.TryGetValue(name, out List<Turn>? turns) ? Describe(name, turns) : null;
    }

    /// <summary>The names that any kept version has in a folder, in order, from after a given one.</summary>
    public IEnumerable<NameHistory> List(byte[] folder, byte[] after)
    {
        FolderPage first = Load(folder, []);
        for (int index = first.PagesUpTo(after); index <= first.Starts.Count; index++)
        {
            foreach ((byte[] name, List<Turn> turns) in (index == 0 ? first : Load(folder, first.Starts[index - 1])).Names)
            {
                if (ByteOrder.Instance.Compare(name, after) > 0 && Describe(name, turns) is { } history) { yield return history; }
            }
        }
    }

    /// <summary>All that lies below a folder, at any depth.</summary>
    public IEnumerable<(byte[] Path, NameHistory History)> Below(byte[] top)
    {
        for (var waiting = new Stack<byte[]>([top]); waiting.TryPop(out byte[]? folder);)
        {
            foreach (NameHistory history in List(folder, []))
            {
                yield return ([.. folder, .. history.Name], history);
                if (history.WasFolder) { waiting.Push([.. folder, .. history.Name, (byte)'/']); }
            }
        }
    }

    private FolderPage Load(byte[] folder, byte[] start)
    {
        UInt128 key = FolderPage.KeyOf(folder, start);
        if (!_pages.TryGet(key, out FolderPage? page)) { _pages.Put(key, page = FolderPage.Load(shelf, folder, start), 1); }
        return page;
    }

    private NameHistory? Describe(byte[] name, List<Turn> stored)
    {
        Turn[] turns = [.. stored.Where(turn => coverage.Has(turn.Version))];
        var spans = new List<ContentSpan>(turns.Length);
        for (int i = 0; i < turns.Length; i++)
        {
            if (turns[i].Content == default) { continue; }

            int until = i + 1 < turns.Length ? turns[i + 1].Version : int.MaxValue;
            foreach (int[] run in _versions.Runs)
            {
                if (KeptBetween(run, turns[i].Version, until) is [_, ..] kept) { spans.Add(new(turns[i].Content, kept[0], kept[^1])); }
            }
        }

        return spans.Count switch
        {
            0 => null,
            1 => new(name, [.. spans]),
            _ => new(name, [.. spans.OrderBy(span => _versions.PlaceOf(span.First)).GroupBy(span => span.Content).Select(Joined)]),
        };
    }

    private ContentSpan Joined(IEnumerable<ContentSpan> same) =>
        same.First() with { Last = same.Select(span => span.Last).MaxBy(_versions.PlaceOf) };
}
