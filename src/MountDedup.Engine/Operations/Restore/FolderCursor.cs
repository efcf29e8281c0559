namespace MountDedup.Engine.Operations.Restore;

/// <summary>Opens folders of the target step by step from their top, and keeps the last few steps open. For one thread.</summary>
internal sealed class FolderCursor : IDisposable
{
    // Trees have no limit on depth, and processes have one on open files.
    private const int MaxOpen = 32;

    private readonly List<(TargetPath Path, TargetFolder Folder)> _chain = [];

    /// <summary>The result is valid until the next call.</summary>
    public TargetFolder Open(TargetPath path)
    {
        // Windows deletes no folder that is open.
        if (path.Parent is null) { CloseAll(); }
        var missing = new Stack<TargetPath>();
        for (TargetPath at = path; at.Parent is not null && (_chain.Count == 0 || _chain[^1].Path != at);)
        {
            if (_chain.Count > 0 && _chain[^1].Path.Depth >= at.Depth) { Close(_chain.Count - 1); }
            else
            {
                missing.Push(at);
                at = at.Parent;
            }
        }
        foreach (TargetPath step in missing)
        {
            _chain.Add((step, (_chain.Count == 0 ? step.Parent!.Top!.Value.Folder : _chain[^1].Folder).OpenFolder(step.Name)));
            if (_chain.Count > MaxOpen) { Close(0); }
        }
        return path.Top?.Folder ?? _chain[^1].Folder;
    }

    public void Dispose() => CloseAll();

    private void CloseAll()
    {
        while (_chain.Count > 0) { Close(0); }
    }

    private void Close(int index)
    {
        _chain[index].Folder.Dispose();
        _chain.RemoveAt(index);
    }
}
