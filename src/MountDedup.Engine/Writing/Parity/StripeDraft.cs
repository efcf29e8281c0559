using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Writing.Parity;

/// <summary>New stripes that take the place of old ones, all in one head.</summary>
internal sealed record StripeChange(Stripe[] Old, StripeDraft[] New);

/// <summary>A stripe as it is planned: a stored one without its retired members, or none, and the packs that join it.</summary>
internal sealed class StripeDraft
{
    // Every member costs a share of the largest, so they should be of like size. Below a quarter of the least pack, that matters little.
    private const int MaxTimesSmaller = 4, MaxTimesTheMean = 2, SmallShare = 4;

    // A few members of under half the width cost less than a stripe of their own would. Many cost more.
    private const int MaxNarrowMembers = 4;

    private readonly StoreOptions _options;

    public StripeDraft(Stripe? basis, Func<ObjectId, bool> isLive, StoreOptions options)
    {
        _options = options;
        Basis = basis;
        Kept = [.. (basis?.Members ?? []).Where(member => isLive(member.Pack.Id))];
        Leaving = [.. (basis?.Members ?? []).Except(Kept)];
    }

    public Stripe? Basis { get; }

    public StripeMember[] Kept { get; }

    public StripeMember[] Leaving { get; }

    public List<StripeMember> Joining { get; } = [];

    public IEnumerable<StripeMember> Members => Kept.Concat(Joining);

    public int Count => Kept.Length + Joining.Count;

    public int WidthBytes => Members.Select(member => member.Pack.SizeBytes).DefaultIfEmpty().Max();

    /// <summary>Whether changing the stored parity reads less than working it out from all that are kept.</summary>
    public bool IsCheaperToAdjust => Basis is not null && (2L * Basis.WidthBytes) + BytesOf(Leaving) < BytesOf(Kept);

    /// <summary>About what it takes to read and write.</summary>
    public long WorkBytes => (4L * WidthBytes) + BytesOf(Joining) + Math.Min(BytesOf(Leaving), BytesOf(Kept));

    public bool Takes(ListedObject pack)
    {
        if (Count >= _options.PacksInStripe || !Stripe.HasRoomInFolder(Members, pack)) { return false; }
        int width = WidthBytes;
        if (Math.Max(width, pack.SizeBytes) <= _options.MinPackBytes / SmallShare) { return true; }
        bool IsNarrow(ListedObject each) => 2L * each.SizeBytes < width;
        if (IsNarrow(pack) && Members.Count(member => IsNarrow(member.Pack)) >= MaxNarrowMembers) { return false; }
        return pack.SizeBytes >= width / MaxTimesSmaller && pack.SizeBytes <= Math.Max(width, MaxTimesTheMean * BytesOf(Members) / Count);
    }

    public void Add(ListedObject pack)
    {
        int slot = Enumerable.Range(0, Count + 1).Except(Members.Select(member => member.Slot)).First();
        Joining.Add(new(slot, pack));
    }

    private static long BytesOf(IEnumerable<StripeMember> members) => members.Sum(member => (long)member.Pack.SizeBytes);
}
