namespace MountDedup.Engine.Restoring;

/// <summary>Opens folders of the target step by step from the top, and keeps the last one open. For one thread.</summary>
internal sealed class FolderCursor(TargetFolder top) : IDisposable
{
    private TargetPath? _path;
    private TargetFolder? _folder;

    /// <summary>The result is valid until the next call.</summary>
    public TargetFolder Open(TargetPath path)
    {
        if (path.Parent is null) { return top; }
        if (path == _path) { return _folder!; }
        if (path.Parent != _path) { Dispose(); }
        foreach (TargetPath step in _path is null ? path.Steps() : new([path]))
        {
            TargetFolder next = (_folder ?? top).OpenFolder(step.Node.Name);
            _folder?.Dispose();
            (_path, _folder) = (step, next);
        }
        return _folder!;
    }

    public void Dispose()
    {
        _folder?.Dispose();
        (_path, _folder) = (null, null);
    }
}
