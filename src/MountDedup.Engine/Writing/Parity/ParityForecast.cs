using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Writing.Parity;

/// <summary>Packs that go together, and the sizes of those that take their place.</summary>
internal sealed record PlannedRewrite(ObjectId[] Going, int[] ComingBytes);

/// <summary>Takes the steps that <see cref="ParityKeeper"/> would, in their order, since that decides which packs share a stripe.</summary>
internal sealed class ParityForecast
{
    private readonly StoreState _state;
    private readonly StoreOptions _options;
    private readonly HashSet<ObjectId> _gone = [];
    private readonly List<Stripe> _stripes;
    private ObjectId _lastId;

    private ParityForecast(StoreState state, HashSet<ObjectId> going, StoreOptions options)
    {
        _state = state;
        _options = options;
        _stripes = [.. state.Stripes.InHeadsAndOf(going)];
        _lastId = new(state.Epoch + 1, 0);
    }

    private long ParityBytes => _stripes.SelectMany(stripe => stripe.Parity).Sum(parity => parity.StoredBytes);

    /// <summary>The room that stripes would give up.</summary>
    public static long BytesFreed(StoreState state, IReadOnlyList<PlannedRewrite> rewrites, StoreOptions options)
    {
        if (!state.HasParity) { return 0; }

        var forecast = new ParityForecast(state, [.. rewrites.SelectMany(rewrite => rewrite.Going)], options);
        long bytesBefore = forecast.ParityBytes + state.Retired.Sum(pack => pack.StoredBytes);
        foreach (PlannedRewrite rewrite in rewrites) { forecast.Follow(rewrite); }

        forecast.Settle(_ => true, loose: []);
        return bytesBefore - forecast.ParityBytes;
    }

    /// <summary>New packs are covered before the old ones go, and stripes that have lost a member wait until the end.</summary>
    private void Follow(PlannedRewrite rewrite)
    {
        ListedObject[] coming = Array.ConvertAll(rewrite.ComingBytes, size => Imagine(ObjectKind.DataPack, size));
        if (coming.Length > 0) { Settle(TakesNewPacks, coming); }

        _gone.UnionWith(rewrite.Going);
    }

    private bool TakesNewPacks(Stripe stripe) =>
        StripePlanner.IsSparse(stripe.Members.Count, _options) && stripe.Members.All(member => IsLive(member.Pack.Id));

    private void Settle(Func<Stripe, bool> mayChange, ListedObject[] loose)
    {
        var planner = new StripePlanner(IsLive, _options);
        while (planner.Plan(_stripes.Where(mayChange), loose, new HashSet<ObjectId>()) is [_, ..] changes)
        {
            HashSet<ObjectId> replaced = [.. changes.SelectMany(change => change.Old).Select(stripe => stripe.Id)];
            _stripes.RemoveAll(stripe => replaced.Contains(stripe.Id));
            _stripes.AddRange(changes.SelectMany(change => change.New).Select(Imagine));
            loose = [];
        }
    }

    private bool IsLive(ObjectId pack) => pack.Epoch > _state.Epoch || (_state.Packs.ContainsKey(pack) && !_gone.Contains(pack));

    private Stripe Imagine(StripeDraft draft) =>
        new(Imagine(ObjectKind.Parity, draft.WidthBytes), Imagine(ObjectKind.Parity, draft.WidthBytes), [.. draft.Members]);

    private ListedObject Imagine(ObjectKind kind, int sizeBytes)
    {
        _lastId = new(_lastId.Value + 1);
        return new(kind, _lastId, sizeBytes);
    }
}
