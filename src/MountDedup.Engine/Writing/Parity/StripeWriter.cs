using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Writing.Parity;

/// <summary>Turns a draft into parity. It reads only through checks, so that no rot is baked in.</summary>
internal sealed class StripeWriter(ObjectReader records, Publisher publisher)
{
    /// <summary>The pack that was last read, which is the one to blame for damage.</summary>
    public ObjectId Source { get; private set; }

    public Stripe Write(StripeDraft draft)
    {
        int capacityBytes = Math.Max(draft.WidthBytes, draft.Basis?.WidthBytes ?? 0);
        using var content = new NativeBuffer(capacityBytes);
        using StripeBuilder? adjusted = draft.IsCheaperToAdjust ? TryAdjust(draft, capacityBytes, content) : null;
        using StripeBuilder? fresh = adjusted is null ? new(capacityBytes) : null;
        StripeBuilder builder = adjusted ?? fresh!;
        foreach (StripeMember member in adjusted is null ? draft.Kept : []) { builder.Add(member, Read(member.Pack, content)); }

        foreach (StripeMember member in draft.Joining) { builder.Add(member, ReadWithoutParity(member.Pack, content)); }
        return builder.Write(publisher, records.Frame);
    }

    /// <summary>Whether packs can do without their parity. It makes suspects of those that cannot.</summary>
    public bool AreSound(IEnumerable<ListedObject> packs)
    {
        ListedObject[] damaged = [.. packs.Where(pack => !pack.Names.All(name => PackTable.IsSound(records, pack, name)))];
        foreach (ListedObject pack in damaged) { records.Suspects[pack] = true; }
        return damaged.Length == 0;
    }

    /// <summary>The stored parity without the members that leave. Null if damage stands in the way.</summary>
    private StripeBuilder? TryAdjust(StripeDraft draft, int capacityBytes, NativeBuffer content)
    {
        var builder = new StripeBuilder(capacityBytes);
        try
        {
            builder.StartFrom(draft.Basis!, records.Stripes, publisher.Objects);
            foreach (StripeMember member in draft.Leaving) { builder.Remove(member, Read(member.Pack, content)); }
            return builder;
        }
        catch (IOException error)
        {
            builder.Dispose();
            if (error is DamagedDataException) { return null; }
            throw;
        }
    }

    private ReadOnlySpan<byte> Read(ListedObject pack, NativeBuffer content)
    {
        Source = pack.Id;
        PackTable.ReadWhole(records, pack, content);
        return content.Span[..pack.SizeBytes];
    }

    /// <summary>A pack that needs its old stripe must not join another, which may have lost two of its own.</summary>
    private ReadOnlySpan<byte> ReadWithoutParity(ListedObject pack, NativeBuffer content)
    {
        Source = pack.Id;
        records.FromAnyCopy(pack, name =>
        {
            ByteReader.Require(name != ObjectReader.ThroughParity, "it cannot be read by itself");
            PackTable.ReadWhole(records, pack, name, content.Span[..pack.SizeBytes]);
            return true;
        });
        return content.Span[..pack.SizeBytes];
    }
}
