using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// Restores the nodes that have several names. One name gets the content, and the others become links to it. Those that cannot, as
/// when it failed or is on another filesystem, start over among themselves. What is left after that gets a copy each.
/// </summary>
internal sealed class HardLinks(RestoreContext context, EntryPlacer entries, RestorePlan plan)
{
    // Each round reads the store again.
    private const int MaxRounds = 3;

    private readonly List<TargetPath> _names = [];
    private readonly Dictionary<TargetPath, string> _refusals = [];

    public void Add(TargetPath name) => _names.Add(name);

    /// <summary>Also carries out the rest of the plan.</summary>
    public void Place()
    {
        List<TargetPath> waiting = _names;
        for (int round = 0; round < MaxRounds && waiting.Count > 0; round++) { waiting = PlaceOneOfEach(waiting); }
        waiting.ForEach(PlaceContent);
        plan.Run();
    }

    /// <summary>Returns the names that are still without content.</summary>
    private List<TargetPath> PlaceOneOfEach(List<TargetPath> waiting)
    {
        context.LinkSources.Clear();
        TargetPath[][] nodes = [.. waiting.GroupBy(name => name.Node.Id).Select(names => names.OrderBy(RankAsSource).ToArray())];
        foreach (TargetPath[] names in nodes) { PlaceContent(names[0]); }
        plan.Run();
        var left = new List<TargetPath>();
        foreach (TargetPath name in nodes.SelectMany(names => names.Skip(1)))
        {
            if (!context.LinkSources.TryGetValue(name.Node.Id, out TargetPath? source))
            {
                left.Add(name);
                continue;
            }
            context.Attempt(name, _ =>
            {
                if (source.IsKeptMoreOpen && entries.FindExisting(name) is null)
                {
                    context.Findings.Notice(name, "It is not linked to its other name, which was already there and is open to more users.");
                    left.Add(name);
                    return;
                }
                if (entries.Link(name, source) is not { } refusal) { return; }
                _refusals[name] = refusal.Message;
                left.Add(name);
            });
        }
        return left;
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
}
