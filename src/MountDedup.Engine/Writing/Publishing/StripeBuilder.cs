using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>
/// P and Q in memory, for packs of up to <paramref name="capacityBytes"/>. It must be given only bytes that are known to be right.
/// </summary>
internal sealed class StripeBuilder(int capacityBytes) : IDisposable
{
    private const int MaxRows = 257, BytesForEachMember = 32, StretchesAtOnce = 4;

    private readonly NativeBuffer _p = NewParity(capacityBytes), _q = NewParity(capacityBytes);
    private readonly List<(StripeMember Member, ulong[] Checks)> _rows = [];

    // Past this, P and Q count as zeros, whatever they hold.
    private int _usedBytes;

    public int CapacityBytes => capacityBytes;

    public IReadOnlyList<StripeMember> Members => _rows.ConvertAll(row => row.Member);

    /// <summary>Takes over the parity of a stored stripe. It comes before all else.</summary>
    public void StartFrom(Stripe stripe, StripeReader reader, IObjectStore objects)
    {
        _rows.AddRange(stripe.Members.Zip(reader.RowsOf(stripe), (member, row) => (member, row.Checks)));
        _usedBytes = stripe.WidthBytes;

        // Each read has a buffer of its own, so only a few run at once.
        foreach (int[] starts in Enumerable.Sequence(0, stripe.WidthBytes - 1, StripeReader.StretchBytes).Chunk(StretchesAtOnce))
        {
            objects.Together(() => Read(stripe.P, _p, starts), () => Read(stripe.Q, _q, starts));
        }

        void Read(ListedObject listed, NativeBuffer parity, int[] starts) => objects.ForEach(starts, start =>
        {
            int end = Math.Min(start + StripeReader.StretchBytes, stripe.WidthBytes);
            reader.Read(stripe, listed.Id, start, parity.Span[start..end]);
        });
    }

    public void Add(StripeMember member, ReadOnlySpan<byte> content) => _rows.Add((member, Fold(member.Slot, content)));

    public void Remove(StripeMember member, ReadOnlySpan<byte> content)
    {
        int place = _rows.FindIndex(row => row.Member.Slot == member.Slot);
        ByteReader.Require(Fold(member.Slot, content).SequenceEqual(_rows[place].Checks), "a pack is not what its parity was made of");
        _rows.RemoveAt(place);
    }

    /// <summary>Makes P and Q durable. No head lists them yet.</summary>
    public Stripe Write(Publisher publisher, RecordFrame frame)
    {
        IReadOnlyList<StripeMember> members = Members;
        int width = members.Max(member => member.Pack.SizeBytes);
        ulong[][] checks = [.. _rows.Select(row => row.Checks), ChecksOf(_p.Span[..width]), ChecksOf(_q.Span[..width])];
        ListedObject p = Finish(_p), q = Finish(_q);
        ConcurrentQueue<ListedObject> created = [];
        try
        {
            publisher.Objects.Together(() => Create(p, _p), () => Create(q, _q));
            return new Stripe(p, q, members);
        }
        catch (IOException)
        {
            publisher.Abandon(created);
            throw;
        }

        ListedObject Finish(NativeBuffer parity)
        {
            ObjectId id = publisher.NewId();
            var trailer = new ByteWriter();
            ObjectReader.WriteTrailer(trailer, frame, RecordKind.StripeTable, id, table => StripeTable.Encode(table, members, checks));
            trailer.Written.CopyTo(parity.Span[width..]);
            return new(ObjectKind.Parity, id, width + trailer.Length);
        }

        void Create(ListedObject listed, NativeBuffer parity)
        {
            publisher.Create(listed, parity.Span[..listed.SizeBytes]);
            created.Enqueue(listed);
        }
    }

    /// <summary>Begins another stripe in the same memory, since fresh pages cost as much as the parity itself.</summary>
    public void Clear()
    {
        _rows.Clear();
        _usedBytes = 0;
    }

    public void Dispose()
    {
        _p.Dispose();
        _q.Dispose();
    }

    /// <summary>It has room for the table too.</summary>
    private static NativeBuffer NewParity(int widthBytes) =>
        new(widthBytes + (MaxRows * (BytesForEachMember + (sizeof(ulong) * StripeTable.PiecesIn(widthBytes)))));

    private static ulong[] ChecksOf(ReadOnlySpan<byte> content)
    {
        ulong[] checks = new ulong[StripeTable.PiecesIn(content.Length)];
        for (int i = 0; i < checks.Length; i++) { checks[i] = StripeTable.CheckOf(content[StripeTable.Piece(i, content.Length)]); }
        return checks;
    }

    /// <summary>Piece by piece, so that each is fetched from memory once. Returns their checks.</summary>
    private ulong[] Fold(int slot, ReadOnlySpan<byte> content)
    {
        if (content.Length > _usedBytes)
        {
            _p.Span[_usedBytes..content.Length].Clear();
            _q.Span[_usedBytes..content.Length].Clear();
            _usedBytes = content.Length;
        }

        ulong[] checks = new ulong[StripeTable.PiecesIn(content.Length)];
        for (int i = 0; i < checks.Length; i++)
        {
            Range piece = StripeTable.Piece(i, content.Length);
            checks[i] = StripeTable.CheckOf(content[piece]);
            Galois.AddToBoth(content[piece], Galois.PowerOfTwo(slot), _p.Span[piece], _q.Span[piece]);
        }
        return checks;
    }
}
