using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// Restores the nodes that have several names. One name gets the content, and the others become links to it. Those that cannot, as
/// when it failed or is on another filesystem, start over among themselves. What is left after that gets a copy each.
/// </summary>
internal sealed class HardLinks(RestoreContext context, EntryPlacer entries, RestorePlan plan, StoreOptions options)
{
    // Each round reads the store again.
    private const int MaxRounds = 3;

    // Sixteen times what a waiting name takes, since the plan and the caches need the rest.
    private const int NameMemoryBytes = 8 << 10;

    private readonly List<TargetPath> _names = [];
    private readonly Dictionary<TargetPath, string> _refusals = [];

    // The nodes that are in place, and have names still to come.
    private readonly Dictionary<long, Source> _sources = [];

    /// <summary>Whether it is time to <see cref="Place"/> the names so far.</summary>
    public bool IsFull => _names.Count >= options.MemoryBytes / NameMemoryBytes;

    public void Add(TargetPath name) => _names.Add(name);

    /// <summary>Places the names that have been added since the last call.</summary>
    public void Place()
    {
        using var sourceCursor = new FolderCursor();
        List<TargetPath> waiting = LinkToSources(_names, sourceCursor);
        for (int round = 0; round < MaxRounds && waiting.Count > 0; round++) { waiting = PlaceOneOfEach(waiting, sourceCursor); }

        waiting.ForEach(PlaceContent);
        if (waiting.Count > 0) { plan.Run(); }

        foreach (TargetPath name in _names) { CountName(name.Node); }

        _names.Clear();
        context.LinkSources.Clear();
    }

    /// <summary>Returns the names that are still without content.</summary>
    private List<TargetPath> PlaceOneOfEach(List<TargetPath> waiting, FolderCursor sourceCursor)
    {
        context.LinkSources.Clear();
        TargetPath[][] nodes = [.. waiting.GroupBy(name => name.Node.Id).Select(names => names.OrderBy(RankAsSource).ToArray())];
        foreach (TargetPath[] names in nodes) { PlaceContent(names[0]); }

        plan.Run();
        foreach (Node node in nodes.Select(names => names[0].Node))
        {
            uint namesMet = _sources.Remove(node.Id, out Source earlier) ? earlier.NamesMet : 0;
            if (context.LinkSources.TryGetValue(node.Id, out TargetPath? placed))
            {
                _sources[node.Id] = new(placed.Parent!, placed.Name, placed.IsKeptMoreOpen, namesMet);
            }
        }

        return LinkToSources(nodes.SelectMany(names => names.Skip(1)), sourceCursor);
    }

    /// <summary>Returns the names that have no source, or cannot be linked to it.</summary>
    private List<TargetPath> LinkToSources(IEnumerable<TargetPath> names, FolderCursor sourceCursor)
    {
        var left = new List<TargetPath>();
        foreach (TargetPath name in names)
        {
            if (!_sources.TryGetValue(name.Node.Id, out Source source))
            {
                left.Add(name);
                continue;
            }

            context.Attempt(name, _ =>
            {
                if (!TryLink(name, source, sourceCursor)) { left.Add(name); }
            });
        }

        return left;
    }

    private bool TryLink(TargetPath name, Source source, FolderCursor sourceCursor)
    {
        if (source.IsKeptMoreOpen && entries.FindExisting(name) is null)
        {
            context.Findings.Notice(name, "It is not linked to its other name, which was already there and is open to more users.");
            return false;
        }

        var path = new TargetPath(source.Folder, name.Node, source.Name);
        if (entries.Link(name, path, sourceCursor.Open(source.Folder)) is not { } refusal) { return true; }

        _refusals[name] = refusal.Message;
        return false;
    }

    private void CountName(Node node)
    {
        if (!_sources.TryGetValue(node.Id, out Source source)) { return; }

        if (source.NamesMet + 1 == node.LinkCount) { _sources.Remove(node.Id); }
        else { _sources[node.Id] = source with { NamesMet = source.NamesMet + 1 }; }
    }

    private void PlaceContent(TargetPath name)
    {
        if (context.Attempt(name, entries.Place) && _refusals.Remove(name, out string? refusal))
        {
            context.Findings.Refused(name, $"It gets a copy of the content, since no hard link could be made: {refusal}.");
        }
    }

    /// <summary>Best is a name that seems to have the content already.</summary>
    private int RankAsSource(TargetPath name)
    {
        const int Likely = 0, Free = 1, Taken = 2;
        try
        {
            if (entries.FindExisting(name) is not { } found) { return Free; }
            bool hasSize = found.Type != NodeType.File || found.Size == name.Node.Content.Size;
            return hasSize && found.HasRoundedTimeOf(name.Node) ? Likely : Taken;
        }
        catch (IOException)
        {
            return Taken;
        }
    }

    /// <summary>Where a node is in place. It leaves out the node, which each of its names brings.</summary>
    private readonly record struct Source(TargetPath Folder, byte[] Name, bool IsKeptMoreOpen, uint NamesMet);
}
