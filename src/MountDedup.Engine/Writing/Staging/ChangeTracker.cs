using MountDedup.Engine.Format.Heads;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>
/// Knows whether staging differs from the last commit in a way that a user could see. A file that came and went in
/// between is no difference. For one thread at a time.
/// </summary>
internal sealed class ChangeTracker(Draft draft)
{
    // Past this they are forgotten, since a large copy closes millions. A file that is written again and again is soon back.
    private const int MaxClosedIds = 1 << 16;

    private readonly HashSet<Inode> _beingWritten = [];
    private readonly HashSet<long> _closedIds = [];
    private readonly HashSet<Inode> _reopened = [];
    private long _firstNewId = draft.NextFileId, _newNodes;
    private Unversioned _older = draft.Unversioned;

    /// <summary>Changed files that are still open for writing.</summary>
    public IReadOnlyCollection<Inode> BeingWritten => _beingWritten;

    /// <summary>
    /// How many of <see cref="BeingWritten"/> had been closed with a change that no version has. To hold one back is to hold that back too.
    /// </summary>
    public int ReopenedFiles => _reopened.Count;

    /// <summary>Whether the last commit left out one of the <see cref="ReopenedFiles"/>.</summary>
    public bool LastCommitHeldBackReopened { get; private set; }

    public Unversioned All => _beingWritten.Count > 0 ? Unversioned.Changes : OutsideOpenFiles;

    public Unversioned OutsideOpenFiles => _newNodes > _beingWritten.Count(IsNew) ? Unversioned.Changes : _older;

    public void Created() => _newNodes++;

    public void Modified(Inode inode)
    {
        if (!IsNew(inode) && !inode.IsDeleted) { Note(Unversioned.Changes); }
    }

    /// <summary>Call after the inode has lost a name.</summary>
    public void Unlinked(Inode inode)
    {
        if (inode.IsDeleted) { EndWriting(inode); }
        if (!IsNew(inode)) { Note(Unversioned.OnlyDeletions); }
        else if (inode.IsDeleted) { _newNodes--; }
    }

    public void Writing(Inode inode)
    {
        if (inode.IsDeleted || !_beingWritten.Add(inode)) { return; }
        if (_closedIds.Contains(inode.Node.Id)) { _reopened.Add(inode); }
    }

    public void Closed(Inode inode)
    {
        if (!EndWriting(inode)) { return; }
        Modified(inode);
        if (_closedIds.Count == MaxClosedIds) { _closedIds.Clear(); }
        _closedIds.Add(inode.Node.Id);
    }

    /// <summary>Call when a graft has changed or deleted an inode, which makes what was written to it moot.</summary>
    public void Replaced(Inode inode) => EndWriting(inode);

    public void Committed(long nextFileId, bool withOpenFiles)
    {
        _firstNewId = nextFileId;
        _newNodes = 0;
        _older = Unversioned.Nothing;
        _closedIds.Clear();
        if (withOpenFiles)
        {
            _beingWritten.Clear();
            _reopened.Clear();
        }
        LastCommitHeldBackReopened = _reopened.Count > 0;
    }

    public void Note(Unversioned change) => _older = change > _older ? change : _older;

    private bool EndWriting(Inode inode)
    {
        _reopened.Remove(inode);
        return _beingWritten.Remove(inode);
    }

    private bool IsNew(Inode inode) => inode.Node.Id >= _firstNewId;
}
