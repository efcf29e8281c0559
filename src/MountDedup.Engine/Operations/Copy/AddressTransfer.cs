using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Operations.Copy;

/// <summary>Copies bytes to the same addresses of another store. Each batch is published, so an interruption loses at most one.</summary>
internal sealed class AddressTransfer(Store source, Store target, Publisher publisher, Work work)
{
    private const int MaxRounds = 5, PacksInBatch = 16;

    private readonly Packer _packer = new(publisher, target.Frame, target.Options);

    /// <summary>Covers each pack before it is listed, for a target whose own covered bytes it may take over.</summary>
    public ParityKeeper? Parity { get; init; }

    /// <summary>Copies the addresses that have a label, each label into packs of its own. Returns those that it could not read.</summary>
    public IntervalSet Run(IntervalMap labels)
    {
        IntervalSet left = labels.Where(_ => true);
        work.Begin("Copying", left.TotalBytes);
        int round = 0;
        StoreState? state = source.State;
        while (state is not null && !left.IsEmpty)
        {
            StoreState tried = Moves.Follow(state, Next, CopyWhatIsLeft);

            // A writer may have moved what seems to be missing.
            state = left.IsEmpty ? null : Next(tried);
        }

        return left;

        StoreState? Next(StoreState tried) => ++round < MaxRounds ? source.Log.NewerThan(tried) : null;

        StoreState CopyWhatIsLeft(StoreState from)
        {
            List<Extent> copied = [];
            try
            {
                foreach (List<LivePart> batch in Batches(from, labels, left.Except(from.Damaged)))
                {
                    copied.AddRange(Copy(from, batch).Extents);
                }
            }
            finally
            {
                left = left.Except(IntervalSet.Of(copied));
            }

            return from;
        }
    }

    /// <summary>As <see cref="Run"/>, with each address labelled by the last version that uses it in the source.</summary>
    public void RunByLifetime(IntervalSet wanted)
    {
        if (wanted.IsEmpty) { return; }

        IntervalMap lastUsers = LiveHistory.Of(source).LastUsers();
        IntervalMap labels = IntervalMap.Stack([IntervalMap.Of(wanted, Label.Active), lastUsers]);
        Run(labels.Combine(IntervalMap.Of(wanted, 1), static (label, isWanted) => isWanted == 0 ? 0 : label));
    }

    /// <summary>Returns the addresses in a packer's packs, which no longer count as damaged.</summary>
    public static IntervalSet PublishWritten(Packer packer, Publisher publisher, IntervalSet damaged, ParityKeeper? parity = null)
    {
        WrittenPack[] packs = packer.TakeWritten();
        IntervalSet copied = IntervalSet.Of(packs.SelectMany(pack => pack.Entries).Select(entry => entry.Range));
        if (packs.Length == 0) { return copied; }

        try
        {
            parity?.CoverSuccessors(packs);
            publisher.Publish(new Head { Damaged = damaged.IsEmpty ? null : damaged.Except(copied) }, packs, []);
        }
        catch (IOException)
        {
            publisher.Abandon(packs.Select(pack => pack.Listed));
            throw;
        }

        return copied;
    }

    private IEnumerable<List<LivePart>> Batches(StoreState state, IntervalMap labels, IntervalSet wanted)
    {
        long batchBytes = PacksInBatch * (long)target.Options.PackBytes;
        Extent[] spaces = [Watermark.DataAddresses, Watermark.PageAddresses];
        return spaces.SelectMany(space => Ahead.Runs(Parts(state, labels, wanted.Within(space)), part => part.Range.Length, batchBytes));
    }

    private IEnumerable<LivePart> Parts(StoreState state, IntervalMap labels, IEnumerable<Extent> wanted) => wanted
        .SelectMany(labels.Split).OrderBy(run => run.Value).SelectMany(run => source.Map.Entries(state, run.Extent).Select(entry =>
            new LivePart(run.Value, Extent.Between(entry.Range.Start, Math.Min(entry.Range.End, run.Extent.End)), entry.Block)))
        .Where(part => part.Range.Length > 0);

    private IntervalSet Copy(StoreState state, List<LivePart> parts)
    {
        var rewriter = new PackRewriter(source.Records, source.Blocks, source.Options, state, _packer, new(state.Versions.Values), work)
        {
            OtherFrame = target.Frame,
        };
        try
        {
            rewriter.Rewrite(parts);
        }
        catch (OperationCanceledException)
        {
            PublishWritten(_packer, publisher, target.State.Damaged, Parity);
            throw;
        }
        catch (IOException)
        {
            // A drive's writer lives on, and would keep them for ever.
            publisher.Abandon(_packer.TakeWritten().Select(pack => pack.Listed));
            throw;
        }

        return PublishWritten(_packer, publisher, target.State.Damaged, Parity);
    }
}
