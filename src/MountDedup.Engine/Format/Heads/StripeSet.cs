using System.Collections.Immutable;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>Some stripes, all in memory. It never changes.</summary>
internal sealed class StripeSet
{
    private readonly ImmutableSortedDictionary<ObjectId, Stripe> _stripes;
    private readonly Lazy<Dictionary<ObjectId, Stripe>> _byObject;

    private StripeSet(ImmutableSortedDictionary<ObjectId, Stripe> stripes)
    {
        _stripes = stripes;
        _byObject = new(MakeIndex);
    }

    public static StripeSet Empty { get; } = new(ImmutableSortedDictionary<ObjectId, Stripe>.Empty);

    /// <summary>Oldest first.</summary>
    public IEnumerable<Stripe> All => _stripes.Values;

    public IEnumerable<ListedObject> Parity => All.SelectMany(stripe => stripe.Parity);

    public IEnumerable<ListedObject> Members => All.SelectMany(stripe => stripe.Members).Select(member => member.Pack);

    /// <summary>The stripe that has this object as a member or as parity.</summary>
    public Stripe? Of(ObjectId id) => _byObject.Value.GetValueOrDefault(id);

    public bool Holds(ObjectId id) => _byObject.Value.ContainsKey(id);

    /// <summary>A stripe goes when its P does.</summary>
    public StripeSet With(IEnumerable<Stripe> added, IEnumerable<ObjectId> removed)
    {
        ImmutableSortedDictionary<ObjectId, Stripe> next =
            _stripes.RemoveRange(removed).SetItems(added.Select(stripe => KeyValuePair.Create(stripe.Id, stripe)));
        return next == _stripes ? this : new(next);
    }

    private Dictionary<ObjectId, Stripe> MakeIndex()
    {
        var index = new Dictionary<ObjectId, Stripe>();
        foreach (Stripe stripe in All)
        {
            foreach (ListedObject part in stripe.Members.Select(member => member.Pack).Concat(stripe.Parity)) { index[part.Id] = stripe; }
        }
        return index;
    }
}
