using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>A node and its place below the target. The target itself has no parent.</summary>
internal sealed class TargetPath(TargetPath? parent, Node node, byte[] name)
{
    public TargetPath? Parent => parent;

    public Node Node => node;

    /// <summary>Its name in the target, which is a stand-in where the target cannot take the stored one.</summary>
    public byte[] Name { get; set; } = name;

    public int Depth { get; } = parent is null ? 0 : parent.Depth + 1;

    /// <summary>For the top: its path on this machine, and the open folder.</summary>
    public (string Path, TargetFolder Folder)? Top { get; init; }

    /// <summary>As <see cref="Destination.Plan"/>, for this path.</summary>
    public Difference? Plan { get; init; }

    /// <summary>For a folder: this restore made it, so nothing can be in the way inside.</summary>
    public bool IsNew { get; set; }

    /// <summary>For a folder: this restore has changed its entries, and so its time.</summary>
    public bool IsChanged { get; set; }

    /// <summary>For a folder: names were tried in it, which has changed its time and left nothing.</summary>
    public bool HadNameTrial { get; set; }

    /// <summary>It may take the place of what was found under its name. Nothing that turns up later is replaced.</summary>
    public bool Replaces { get; set; }

    /// <summary>For a file with several names: it was there before, and gives someone access that the version does not.</summary>
    public bool IsKeptMoreOpen { get; set; }

    /// <summary>A folder's own once it is in place, and otherwise those of the folder that holds it.</summary>
    public FolderTraits Traits
    {
        get => field ?? parent!.Traits;
        set;
    }

    /// <summary>Throws unless what is there now is what the plan found, and so what was saved.</summary>
    public void CheckIsAsCompared(ExistingFile found)
    {
        if (Plan is null || Plan.Live?.IsStill(found) == true) { return; }
        throw new IOException("It has changed since the restore began, and is left as it is. Run the restore again.");
    }

    /// <summary>Its path in the version.</summary>
    public byte[] ToBytes()
    {
        byte[] path = Names.FolderPath(Steps().Select(step => step.Node.Name).Where(stored => stored.Length > 0));
        return path.Length == 0 ? [(byte)'.'] : path[..^1];
    }

    /// <summary>Its path on this machine.</summary>
    public string ToPlace() => Path.Join([.. Steps().Select(step => step.Top?.Path ?? Wtf8.Decode(step.Name))]);

    /// <summary>From the top down to this.</summary>
    public Stack<TargetPath> Steps()
    {
        var steps = new Stack<TargetPath>();
        for (TargetPath? at = this; at is not null; at = at.Parent) { steps.Push(at); }
        return steps;
    }
}
