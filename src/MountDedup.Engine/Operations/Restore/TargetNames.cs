using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>Gives the entries of a folder the names that the target can take.</summary>
internal sealed class TargetNames(RestoreContext context, StoredTree tree, FolderCursor cursor)
{
    public TargetPath Below(TargetPath folder, Node node) =>
        new(folder, node, TargetFolder.NameFor(node, folder.Node, tree)) { Plan = folder.Plan?.Of(node.Name) };

    public IEnumerable<TargetPath> ChooseAll(TargetPath folder, IEnumerable<TargetPath> entries)
    {
        if (folder.Traits.TakesAnyName) { return entries; }
        List<TargetPath> all = [.. entries];
        Choose(folder, all, all);
        return all;
    }

    /// <summary>Gives some entries the names that they would get in a restore of their whole folder.</summary>
    public void ChooseSome(TargetPath folder, List<TargetPath> some)
    {
        if (folder.Traits.TakesAnyName) { return; }
        var byName = some.ToDictionary(entry => entry.Node.Name, ByteOrder.Instance);
        IEnumerable<Node> nodes = tree.ListReadable(folder.Node, _ => { });
        Choose(folder, [.. nodes.Select(node => byName.GetValueOrDefault(node.Name) ?? Below(folder, node))], some);
    }

    private void Choose(TargetPath folder, List<TargetPath> all, List<TargetPath> wanted)
    {
        HashSet<TargetPath> renamed = [];
        if (NameTrial.Doubtful(all).Intersect(wanted).Any())
        {
            folder.HadNameTrial = true;
            renamed = [.. NameTrial.Run(cursor.Open(folder), all, context.Work.Pause)];
        }
        foreach (TargetPath path in wanted)
        {
            if (renamed.Contains(path)) { context.Findings.Renamed(path, Wtf8.Decode(path.Name)); }
            else if (!path.Name.AsSpan().SequenceEqual(path.Node.Name))
            {
                context.Findings.Notice(path, "Windows cannot have this name, so it has a stand-in, which a backup turns back.");
            }
        }
    }
}
