using System.Numerics;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>
/// Works out the parity of full packs while they are still in memory, so that a large backup need not read them back. Whatever it passes
/// over or fails to write is covered later. For any number of threads.
/// </summary>
internal sealed class StripeStream(Publisher publisher, RecordFrame frame, StoreOptions options) : IDisposable
{
    private readonly Lock _lock = new();
    private readonly List<Stripe> _written = [];
    private StripeBuilder? _open;

    public void Add(ListedObject pack, ReadOnlySpan<byte> content)
    {
        int capacityBytes = 2 << BitOperations.Log2((uint)pack.SizeBytes);
        lock (_lock)
        {
            if (capacityBytes < _open?.CapacityBytes && _open.Members.Count > 0) { return; }
            if (capacityBytes != _open?.CapacityBytes) { Seal(); }
            _open ??= new StripeBuilder(capacityBytes);
            if (!Stripe.HasRoomInFolder(_open.Members, pack)) { return; }
            _open.Add(new(_open.Members.Count, pack), content);
            if (_open.Members.Count < options.PacksInStripe) { return; }

            Write(_open);
            _open.Clear();
        }
    }

    /// <summary>Hands over the stripes so far. They are durable, and no head lists them.</summary>
    public Stripe[] Take()
    {
        lock (_lock)
        {
            Seal();
            Stripe[] written = [.. _written];
            _written.Clear();
            return written;
        }
    }

    public void Dispose()
    {
        lock (_lock)
        {
            _open?.Dispose();
            _open = null;
        }
    }

    private void Seal()
    {
        using StripeBuilder? builder = _open;
        _open = null;

        // A few packs are cheap to read back, and may then fill a stripe that has room.
        if (builder?.Members.Count > options.PacksInStripe / 4) { Write(builder); }
    }

    private void Write(StripeBuilder builder)
    {
        try
        {
            if (publisher.SpareRoomBytes() >= 2L * builder.Members.Max(member => member.Pack.SizeBytes))
            {
                _written.Add(builder.Write(publisher, frame));
            }
        }
        catch (IOException error)
        {
            options.Log.Warning(error, "Cannot write parity; its packs will be read again for it");
        }
    }
}
