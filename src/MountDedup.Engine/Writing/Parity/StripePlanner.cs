using System.Numerics;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Writing.Parity;

/// <summary>Chooses which packs share a stripe. It reads and writes nothing.</summary>
internal sealed class StripePlanner(Func<ObjectId, bool> isLive, StoreOptions options)
{
    /// <summary>
    /// Changes that do not depend on each other. Once they are made there may be more, until every <paramref name="loose"/> pack is in a
    /// stripe, no member is retired, and no stripe can be done without. Those with <paramref name="damagedParity"/> are written anew.
    /// </summary>
    public List<StripeChange> Plan(IEnumerable<Stripe> stripes, IEnumerable<ListedObject> loose, IReadOnlySet<ObjectId> damagedParity)
    {
        bool IsDue(StripeDraft draft) =>
            draft.Leaving.Length + draft.Joining.Count > 0 || draft.Basis!.Parity.Any(parity => damagedParity.Contains(parity.Id));

        List<StripeDraft> drafts = [.. stripes.Select(DraftOf)];
        List<StripeDraft> open = drafts.FindAll(draft => draft.Count > 0 && (IsSparse(draft.Count, options) || IsDue(draft)));

        // Packs that were written together tend to die together.
        foreach (ListedObject pack in loose.OrderByDescending(pack => BitOperations.Log2((uint)pack.SizeBytes)).ThenBy(pack => pack.Id))
        {
            if (BestFor(pack, open) is not { } draft)
            {
                draft = DraftOf(null);
                drafts.Add(draft);
                open.Add(draft);
            }
            draft.Add(pack);
            if (draft.Count >= options.PacksInStripe) { open.Remove(draft); }
        }

        // Those that only free room come first.
        List<StripeChange> changes = [.. drafts.Where(IsDue).OrderBy(draft => draft.Count > 0).Select(ChangeTo)];
        return changes.Count > 0 ? changes : [.. Dissolutions([.. open.Select(draft => draft.Basis!)]).Take(1)];
    }

    /// <summary>A stripe that is nearly full is not worth rewriting to fill it.</summary>
    public static bool IsSparse(int members, StoreOptions options) => 8 * members < 7 * options.PacksInStripe;

    private static StripeChange ChangeTo(StripeDraft draft) => new(draft.Basis is { } old ? [old] : [], draft.Count > 0 ? [draft] : []);

    private static StripeDraft? BestFor(ListedObject pack, List<StripeDraft> open) =>
        open.Where(draft => draft.Takes(pack)).MinBy(draft => Math.Abs(Math.Log((double)draft.WidthBytes / pack.SizeBytes)));

    private StripeDraft DraftOf(Stripe? stripe) => new(stripe, isLive, options);

    /// <summary>The ways to save a stripe by moving its members to the others, cheapest first.</summary>
    private IEnumerable<StripeChange> Dissolutions(Stripe[] sparse)
    {
        foreach (Stripe going in sparse.OrderBy(stripe => stripe.Members.Count))
        {
            List<StripeDraft> others = [.. sparse.Where(stripe => stripe.Id != going.Id).Select(DraftOf)];
            if (!TryPlace(going.Members.Select(member => member.Pack), others)) { continue; }
            StripeDraft[] grown = [.. others.Where(draft => draft.Joining.Count > 0)];
            long addedWidth = grown.Sum(draft => (long)draft.WidthBytes - draft.Basis!.WidthBytes);
            if (addedWidth < going.WidthBytes) { yield return new([going, .. grown.Select(draft => draft.Basis!)], grown); }
        }

        static bool TryPlace(IEnumerable<ListedObject> packs, List<StripeDraft> drafts)
        {
            foreach (ListedObject pack in packs)
            {
                // One that is being rewritten anyway comes first.
                StripeDraft? draft = BestFor(pack, drafts.FindAll(each => each.Joining.Count > 0)) ?? BestFor(pack, drafts);
                if (draft is null) { return false; }
                draft.Add(pack);
            }
            return true;
        }
    }
}
