using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Writing.Parity;

internal static class ParityForecast
{
    /// <summary>The room that stripes would give up if some packs went, and others of the given sizes came.</summary>
    public static long BytesFreed(StoreState state, IReadOnlySet<ObjectId> going, IEnumerable<int> coming, StoreOptions options)
    {
        if (!state.HasParity) { return 0; }
        var lastId = new ObjectId(state.Epoch + 1, 0);
        ListedObject Imagine(ObjectKind kind, int sizeBytes) => new(kind, lastId = new(lastId.Value + 1), sizeBytes);

        ListedObject[] loose = [.. coming.Select(size => Imagine(ObjectKind.DataPack, size))];
        var planner = new StripePlanner(id => id.Epoch > state.Epoch || (state.Packs.ContainsKey(id) && !going.Contains(id)), options);
        StripeSet stripes = StripeSet.Empty.With(state.Stripes.InHeadsAndOf(going), []);
        long bytesBefore = stripes.Parity.Concat(state.Retired).Sum(listed => listed.StoredBytes);
        while (planner.Plan(stripes.All, loose, new HashSet<ObjectId>()) is [_, ..] changes)
        {
            IEnumerable<Stripe> added = changes.SelectMany(change => change.New).Select(draft =>
                new Stripe(Imagine(ObjectKind.Parity, draft.WidthBytes), Imagine(ObjectKind.Parity, draft.WidthBytes), [.. draft.Members]));
            stripes = stripes.With(added, changes.SelectMany(change => change.Old).Select(stripe => stripe.Id));
            loose = [];
        }
        return bytesBefore - stripes.Parity.Sum(parity => parity.StoredBytes);
    }
}
