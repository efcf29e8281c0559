using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>
/// Looks for lost bytes in the packs that no head lists, such as one that was missing and is back. An address never means other bytes
/// within one history, so whatever sound block has it is right. Use it with arranging excluded.
/// </summary>
internal sealed class StraySalvage(Store store, Publisher publisher, Work work)
{
    private readonly Packer _packer = new(publisher, store.Frame, store.Options);

    private WrittenPack[] Strays => field ??= [.. FindStrays()];

    /// <summary>Copies what it finds into new packs. Says whether that was anything.</summary>
    public bool Run(IntervalSet lost)
    {
        if (lost.IsEmpty) { return false; }

        IntervalSet left = lost;
        foreach (WrittenPack stray in Strays) { left = left.Except(Copy(stray, left)); }

        return !left.SameAs(lost);
    }

    private IEnumerable<WrittenPack> FindStrays()
    {
        // From where a rival history begins, a pack may be either's.
        int forkEpoch = store.Log.FindRivals().Select(rival => rival.Head.Epoch ?? store.State.Epoch).Append(int.MaxValue).Min();
        foreach (ListedObject pack in PackSearch.Candidates(Inventory.Of(store.Objects), store.State, store.Records))
        {
            work.Pause();
            if (publisher.IsLive(pack.Id) || pack.Id.Epoch >= forkEpoch) { continue; }

            if (PackSearch.Read(store.Records, pack) is { } found) { yield return found; }
        }
    }

    private IntervalSet Copy(WrittenPack stray, IntervalSet wanted)
    {
        List<LivePart> parts =
            [.. stray.Entries.SelectMany(entry => wanted.Within(entry.Range)
                .Select(range => new LivePart(Label.Active, range, entry.Block)))];
        if (parts.Count == 0) { return IntervalSet.Empty; }

        var withStray = new StoreState(store.State, new Head { ParentHash = [], Added = [stray.Listed] });
        var categories = new Categories(withStray.Versions.Values);
        new PackRewriter(store.Records, store.Blocks, store.Options, withStray, _packer, categories, work) { OtherFrame = store.Frame }
            .Rewrite(parts);
        return AddressTransfer.PublishWritten(_packer, publisher, store.State.Damaged);
    }
}
