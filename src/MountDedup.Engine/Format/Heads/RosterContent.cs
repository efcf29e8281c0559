using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>What a roster lists: packs in the order of their ids, and whole stripes of them.</summary>
internal sealed record RosterContent(ListedObject[] Packs, Stripe[] Stripes)
{
    public IEnumerable<ListedObject> Parity => Stripes.SelectMany(stripe => stripe.Parity);

    public IEnumerable<ObjectId> Ids => Packs.Concat(Parity).Select(listed => listed.Id);

    public static RosterContent Join(IReadOnlyCollection<RosterContent> parts) =>
        new([.. parts.SelectMany(part => part.Packs).OrderBy(pack => pack.Id)], [.. parts.SelectMany(part => part.Stripes)]);

    public static RosterContent Decode(ByteReader reader)
    {
        var packs = new ListedObject[reader.Count()];
        for (int i = 0; i < packs.Length; i++)
        {
            packs[i] = ListedObject.Decode(ref reader);
            ByteReader.Require(packs[i].IsPack && (i == 0 || packs[i].Id.Value > packs[i - 1].Id.Value), "its packs are out of order");
        }

        var content = new RosterContent(packs, new Stripe[reader.Count()]);
        for (int i = 0; i < content.Stripes.Length; i++)
        {
            Stripe stripe = Stripe.Decode(new ByteReader(reader.Bytes()));
            content.Stripes[i] = stripe with { Members = [.. stripe.Members.Select(content.WithOwnPack)] };
        }

        return content;
    }

    public ListedObject? FindPack(ObjectId id)
    {
        int count = Sorted.CountAtMost<ListedObject>(Packs, id.Value, static pack => pack.Id.Value);
        return count > 0 && Packs[count - 1].Id == id ? Packs[count - 1] : null;
    }

    /// <summary>The stripe that has this object as a member or as parity.</summary>
    public Stripe? FindStripe(ObjectId id) =>
        FindStripeOfParity(id) ?? Array.Find(Stripes, stripe => stripe.Members.Any(member => member.Pack.Id == id));

    public bool Holds(ObjectId id) => FindPack(id) is not null || FindStripeOfParity(id) is not null;

    public void Encode(ByteWriter writer)
    {
        writer.Number(Packs.Length);
        foreach (ListedObject pack in Packs) { pack.Encode(writer); }

        writer.Number(Stripes.Length);
        foreach (Stripe stripe in Stripes)
        {
            var encoded = new ByteWriter();
            stripe.Encode(encoded);
            writer.Bytes(encoded.Written);
        }
    }

    private Stripe? FindStripeOfParity(ObjectId id) => Array.Find(Stripes, stripe => stripe.P.Id == id || stripe.Q.Id == id);

    // Each pack is then in memory once.
    private StripeMember WithOwnPack(StripeMember member) =>
        member with { Pack = FindPack(member.Pack.Id) ?? throw new DamagedDataException("it lacks a member of one of its stripes") };
}
