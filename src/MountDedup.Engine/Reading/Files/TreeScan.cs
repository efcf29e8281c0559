using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Reading.Files;

/// <summary>Visits each page of some trees once, however many share it, and goes on past pages that cannot be read.</summary>
internal sealed class TreeScan
{
    private const int ExtentsPerUnion = 1 << 18;

    private readonly PageStore _store;
    private readonly List<Extent> _highestFirst = [];

    public TreeScan(PageStore pages, IEnumerable<TreeRoot> roots)
        : this(pages, roots.SelectMany(root => root.References()))
    {
    }

    public TreeScan(PageStore pages, IEnumerable<Extent> references)
    {
        _store = pages;
        var waiting = new SortedSet<(long Start, long Length)>();
        var used = new List<Extent>();
        Follow(references);
        while (waiting.Count > 0)
        {
            var page = new Extent(waiting.Max.Start, waiting.Max.Length);
            waiting.Remove(waiting.Max);
            _highestFirst.Add(page);
            used.Add(page);
            Follow(TryLoad(page)?.References() ?? []);
            if (used.Count < ExtentsPerUnion) { continue; }
            Used = Used.Union(IntervalSet.Of(used));
            used.Clear();
        }
        Used = Used.Union(IntervalSet.Of(used));

        void Follow(IEnumerable<Extent> extents)
        {
            foreach (Extent reference in extents)
            {
                if (Watermark.SpaceOf(reference.Start) == AddressSpace.Pages) { waiting.Add((reference.Start, reference.Length)); }
                else { used.AddJoined(reference); }
            }
        }
    }

    /// <summary>Every address that the trees are seen to use.</summary>
    public IntervalSet Used { get; } = IntervalSet.Empty;

    public HashSet<Extent> LostPages { get; } = [];

    /// <summary>In the order written.</summary>
    public IEnumerable<Extent> Pages => Enumerable.Reverse(_highestFirst);

    /// <summary>Scans every version and staging.</summary>
    public static TreeScan OfAll(PageStore pages, StoreState state) => new(pages, state.Roots.Select(each => each.Root));

    /// <summary>The regular files of all pages, in the order written. A file comes once for each page that holds it.</summary>
    public IEnumerable<FileContent> Contents() =>
        Pages.SelectMany(page => NodesOf(TryLoad(page))).Select(node => node.Content)
            .Where(content => content.Size > 0);

    /// <summary>The pages that are lost, or that lead to a lost page, to one of the addresses, or to a file that passes the test.</summary>
    public HashSet<Extent> PagesLeadingTo(IntervalSet addresses, Func<FileContent, bool> test)
    {
        var found = new HashSet<Extent>();
        foreach (Extent extent in Pages)
        {
            Page? page = TryLoad(extent);
            if (page is null || page.References().Any(reference => found.Contains(reference) || addresses.Overlaps(reference)) ||
                NodesOf(page).Any(node => test(node.Content)))
            {
                found.Add(extent);
            }
        }
        return found;
    }

    public static List<Node> NodesOf(Page? page) => page switch
    {
        Page<byte[], Node> listing => listing.Entries,
        Page<long, Node> links => links.Entries,
        _ => [],
    };

    private Page? TryLoad(Extent page)
    {
        try
        {
            return LostPages.Contains(page) ? null : _store.Load(page);
        }
        catch (DamagedDataException)
        {
            LostPages.Add(page);
            return null;
        }
    }
}
