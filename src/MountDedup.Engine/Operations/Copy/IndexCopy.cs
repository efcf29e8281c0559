using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Operations.Copy;

/// <summary>Gives a replica its origin's index, so that it deduplicates well if it has to take the origin's place.</summary>
internal sealed class IndexCopy(Store source, StoreState state, Store target, Publisher publisher)
{
    private readonly IndexFile[] _wanted = Open(source, state), _present = Open(target, target.State);

    /// <summary>Call before any address is copied: an entry of the replica's own could name the same address for other bytes.</summary>
    public void DropOthers()
    {
        ListedObject[] others =
            [.. target.State.Indexes.Except(_present.IntersectBy(_wanted.Select(KeyOf), KeyOf).Select(file => file.Listed))];
        if (others.Length > 0) { publisher.Publish(new Head(), [], others); }
    }

    /// <summary>Call once the replica has reserved all that the origin has.</summary>
    public void AddMissing(Work work)
    {
        var added = new List<ListedObject>();
        foreach (IndexFile file in _wanted.ExceptBy(_present.Select(KeyOf), KeyOf))
        {
            work.Pause();
            try { added.Add(IndexFile.Create(publisher, target.Frame, file.ReadAll(source.Records), file.Order).Listed); }
            catch (DamagedDataException) { /* It has been merged away, or is damaged. That costs only duplicates. */ }
        }
        if (added.Count > 0) { publisher.Publish(new Head { Added = added }, [], []); }
    }

    private static (long, long, int) KeyOf(IndexFile file) => (file.Order, file.HookCount, file.Offsets[^1]);

    private static IndexFile[] Open(Store store, StoreState state) => [.. state.Indexes.Select(listed =>
    {
        try { return IndexFile.Open(store.Records, listed); }
        catch (DamagedDataException) { return null; }
    }).OfType<IndexFile>()];
}
