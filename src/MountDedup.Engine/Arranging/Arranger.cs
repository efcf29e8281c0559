using MountDedup.Engine.Addresses;
using MountDedup.Engine.Dedup;
using MountDedup.Engine.Format;
using MountDedup.Engine.Packs;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Arranging;

/// <summary><paramref name="Damage"/> says why each pack that could not be read was left as it is.</summary>
internal sealed record ArrangeResult(long BytesRewritten, long BytesFreed, IReadOnlyList<string> Damage);

/// <summary>Lays data out by lifetime and reclaims what nothing uses, while staging goes on changing.</summary>
internal sealed class Arranger(Store store, LiveHistory history, ReuseGate gate, Publisher publisher)
{
    // A still store settles in fewer. The bound is for one that keeps changing.
    private const int MaxRounds = 6;

    // For a command that is about to exit: how much it may rewrite for each byte that changed.
    private const int BriefPassFactor = 4;

    private readonly Lock _lock = new();
    private readonly Dictionary<ObjectId, string> _damage = [];
    private bool _swept;

    /// <summary>A lazy pass whose cost follows what this process has changed.</summary>
    public ArrangeResult RunBriefly()
    {
        lock (_lock)
        {
            history.LastUsers();
            return Run(ArrangeMode.Lazy, maxBytes: BriefPassFactor * history.BytesChanged);
        }
    }

    /// <summary>
    /// Catches up with all versions and rewrites packs, starting no new group after <paramref name="maxBytes"/>.
    /// <paramref name="pause"/> is called often. It may wait, or throw to stop the work, which loses only the group at hand.
    /// </summary>
    public ArrangeResult Run(ArrangeMode mode, long maxBytes = long.MaxValue, Action? pause = null)
    {
        lock (_lock)
        {
            if (!_swept) { publisher.Sweep(); }
            _swept = true;
            var pass = new Pass(mode, maxBytes, pause ?? (() => { }), new(() => new PackBuilder(store.Frame, store.Options.PackBytes)));
            int round = 0;
            while (round++ < MaxRounds && RunRound(pass)) { }
            // Last, because it needs room, and on a full disk the rounds are what makes room.
            history.Save(publisher);
            return new(pass.BytesWritten, pass.BytesRemoved - pass.BytesWritten, [.. _damage.Values]);
        }
    }

    private static long StoredBytes(IEnumerable<ListedObject> packs) => packs.Sum(pack => (long)pack.SizeBytes * pack.Names.Length);

    /// <summary>Says whether it changed anything.</summary>
    private bool RunRound(Pass pass)
    {
        using IDisposable pins = gate.KeepPins();
        (StoreState state, IntervalMap labels) = history.LabelAddresses();
        labels = IntervalMap.Stack([labels, IntervalMap.Of(gate.Pinned(), Label.Active)]);
        var categories = new Categories(state.Versions.Values);
        // Packs that a later checkpoint has added hold only addresses that these labels cover, as active.
        List<PackUsage> packs = store.Map.FromNewestState(newest => PackUsage.Survey(store.Map, newest, labels, categories));
        if (!store.Map.IsComplete) { throw new DamagedDataException("A map and a pack's table are both damaged, so nothing is reclaimed."); }
        packs.RemoveAll(pack => pack.Volume != Label.Garbage && _damage.ContainsKey(pack.Pack.Id));

        bool changed = false;
        foreach (PackUsage[] group in new ArrangePlanner(store.Options.PackBytes).Plan(packs, pass.Mode))
        {
            if (pass.BytesWritten >= pass.MaxBytes && group[0].Volume != Label.Garbage) { break; }
            pass.Pause();
            Replace(group, labels, categories, pass);
            changed = true;
        }
        return changed;
    }

    private void Replace(PackUsage[] group, IntervalMap labels, Categories categories, Pass pass)
    {
        HashSet<ObjectId> ids = [.. group.Select(pack => pack.Pack.Id)];
        List<MapEntry> entries = store.Map.FromNewestState(state => IntervalSet.Of(group.Select(pack => pack.Span)).Extents
            .SelectMany(span => store.Map.Entries(state, span)).Where(entry => ids.Contains(entry.Block.Pack)).ToList());
        IntervalSet unrooted = IntervalSet.Of(
            entries.SelectMany(entry => labels.Split(entry.Range)).Where(run => run.Value == Label.Garbage).Select(run => run.Extent));
        var rewriter = new PackRewriter(store, store.State, publisher, pass.Builder.Value, categories, pass.Pause);
        try
        {
            IntervalSet rescued = unrooted.Except(gate.Condemn(unrooted));
            IntervalMap final = rescued.IsEmpty ? labels : IntervalMap.Stack([labels, IntervalMap.Of(rescued, Label.Active)]);
            rewriter.Rewrite([.. entries.SelectMany(entry => final.Split(entry.Range).Select(run => new LivePart(run.Value, run.Extent, entry.Block)))]);
            publisher.Publish(new Head(), rewriter.Written, [.. group.Select(pack => pack.Pack)]);
            pass.BytesWritten += StoredBytes(rewriter.Written.Select(pack => pack.Listed));
            pass.BytesRemoved += StoredBytes(group.Select(pack => pack.Pack));
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            publisher.Abandon(rewriter.Written.Select(pack => pack.Listed));
            if (error is not DamagedDataException) { throw; }
            store.Options.Log.Error(error, "Leaving pack {Pack} as it is", rewriter.Source);
            _damage[rewriter.Source] = error.Message;
        }
        finally
        {
            gate.Lift();
        }
    }

    private sealed record Pass(ArrangeMode Mode, long MaxBytes, Action Pause, Lazy<PackBuilder> Builder)
    {
        public long BytesWritten { get; set; }

        public long BytesRemoved { get; set; }
    }
}
