using MountDedup.Engine.Format.Trees;

namespace MountDedup.FileSystem;

/// <summary>
/// A listing in progress, for one thread at a time. Systems ask by position, but it goes on by name, so entries that come
/// and go meanwhile make it skip or repeat no other.
/// </summary>
internal sealed class OpenFolder(IPlace place, NodeId id, Action<NodeId> forget)
{
    private const int DotEntries = 2, SkipBatch = 1024;

    // The caller may use only part of a batch, and ask again from anywhere within it. Each name is the one before a position.
    private List<byte[]> _namesBefore = [[]];
    private long _firstPosition = DotEntries;

    /// <summary>The entries from a position on, while <paramref name="fits"/> agrees. All but "." and ".." count as looked up.</summary>
    public List<NamedEntry> Read(long position, Func<byte[], bool> fits)
    {
        var entries = new List<NamedEntry>();
        for (; position < DotEntries; position++)
        {
            byte[] name = position == 0 ? [.. "."u8] : [.. ".."u8];
            if (!fits(name)) { return entries; }
            NodeId target = position == 0 ? id : place.ParentOf(id);
            entries.Add(new(name, new Entry(target, new Node { Name = name, Id = target.FileId, Type = NodeType.Folder })));
        }
        if (position < _firstPosition)
        {
            _namesBefore = [[]];
            _firstPosition = DotEntries;
        }
        while (position >= _firstPosition + _namesBefore.Count)
        {
            int taken = 0;
            List<NamedEntry> skipped = ReadFrom(_firstPosition + _namesBefore.Count - 1, _ => taken++ < SkipBatch);
            if (skipped.Count == 0) { return entries; }
            skipped.ForEach(entry => forget(entry.Entry.Id));
        }
        entries.AddRange(ReadFrom(position, fits));
        return entries;
    }

    private List<NamedEntry> ReadFrom(long position, Func<byte[], bool> fits)
    {
        byte[] after = _namesBefore[(int)(position - _firstPosition)];
        List<NamedEntry> entries = place.List(id, after, fits);
        _namesBefore = [after, .. entries.Select(entry => entry.Name)];
        _firstPosition = position;
        return entries;
    }
}
