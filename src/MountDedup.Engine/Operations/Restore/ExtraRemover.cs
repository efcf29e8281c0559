using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>Deletes what a restore's plan says was added, unless it has changed since it was compared.</summary>
internal sealed class ExtraRemover(RestoreContext context, FolderCursor cursor)
{
    public void RemoveFrom(TargetPath folder)
    {
        foreach (Difference extra in folder.Plan?.Below.Where(entry => entry.IsExtra) ?? [])
        {
            var node = new Node { Name = extra.Name, Id = Node.RootId, Type = extra.Live!.Type, Mode = Node.PermissionBits };
            context.Attempt(new(folder, node, extra.Live.RealName) { Plan = extra }, Remove);
        }
    }

    /// <summary>Empties a folder that stands where the version has something else.</summary>
    public void Empty(TargetPath path)
    {
        if (path.Plan is not { IsBlocked: false, Below.Count: > 0 }) { return; }
        if (cursor.Open(path.Parent!).Find(path.Name) is { Type: NodeType.Folder } found) { RemoveAllFrom(path, found); }
    }

    private void RemoveAllFrom(TargetPath path, ExistingFile found)
    {
        // It may be read-only.
        cursor.Open(path.Parent!).PrepareToOverwrite(path.Name, found, path.Node with { Mode = Node.PermissionBits });
        RemoveFrom(path);
    }

    private void Remove(TargetPath path)
    {
        if (cursor.Open(path.Parent!).Find(path.Name) is not { } found) { return; }
        if (found.Type != NodeType.Folder || !path.Node.IsFolder)
        {
            path.CheckIsAsCompared(found);
            cursor.Open(path.Parent!).Remove(path.Name);
        }
        else if (path.Plan!.Change is null)
        {
            RemoveFrom(path);
            return;
        }
        else
        {
            RemoveAllFrom(path, found);
            if (!cursor.Open(path.Parent!).TryRemoveEmptyFolder(path.Name))
            {
                throw new IOException("This folder cannot be deleted, or is not empty.");
            }
        }
        path.Parent!.IsChanged = true;
        context.Deleted++;
    }
}
