using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>Gives out the ids of a backup's new nodes. A dry run has no target, and makes them up.</summary>
internal sealed class FileIds(IBackupTarget? target)
{
    private const int IdsAtOnce = 256;

    private long _next, _left;

    /// <summary>Ids from here on are used nowhere else.</summary>
    public long First { get; private set; } = long.MaxValue;

    public long Next()
    {
        if (target is null) { return Node.MaxId - _next++; }
        if (_left == 0)
        {
            _next = target.ReserveIds(IdsAtOnce);
            _left = IdsAtOnce;
        }
        First = Math.Min(First, _next);
        _left--;
        return _next++;
    }
}
