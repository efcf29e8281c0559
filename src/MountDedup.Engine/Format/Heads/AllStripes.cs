using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>The stripes of one state, wherever they are listed. Walking them all reads every roster. It never changes.</summary>
internal sealed class AllStripes(StripeSet inHeads, RosterSet rosters)
{
    /// <summary>Only these can be sparse, or have members that are retired or not yet listed. None has a member in a roster.</summary>
    public StripeSet InHeads => inHeads;

    public IEnumerable<Stripe> All =>
        inHeads.All.Concat(rosters.Read(roster => roster.HasStripes).SelectMany(content => content.Stripes));

    public IEnumerable<ListedObject> Parity => All.SelectMany(stripe => stripe.Parity);

    public IEnumerable<ListedObject> Members => All.SelectMany(stripe => stripe.Members).Select(member => member.Pack);

    public long ParityBytes => inHeads.Parity.Sum(parity => parity.StoredBytes) + rosters.All.Sum(roster => roster.ParityBytes);

    /// <summary>The stripe that has this object as a member or as parity.</summary>
    public Stripe? Of(ObjectId id) => inHeads.Of(id) ?? rosters.FindStripe(id);

    /// <summary>Those in the heads, and those of some objects. No other needs any work.</summary>
    public IEnumerable<Stripe> InHeadsAndOf(IEnumerable<ObjectId> ids) =>
        inHeads.All.UnionBy(ids.Select(Of).OfType<Stripe>(), stripe => stripe.Id);

    public bool Holds(ObjectId id) => inHeads.Holds(id) || rosters.Of(id) is { HasStripes: true };
}
