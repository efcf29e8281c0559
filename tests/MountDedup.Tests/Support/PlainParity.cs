using MountDedup.Engine.Format.Heads;

namespace MountDedup.Tests.Support;

/// <summary>RAID 6 as a textbook has it, to judge the engine's by.</summary>
internal static class PlainParity
{
    public static byte Multiply(byte a, byte b)
    {
        int product = 0;
        for (int bit = 7; bit >= 0; bit--)
        {
            product <<= 1;
            if (product > 0xff) { product ^= 0x11d; }
            if (((b >> bit) & 1) == 1) { product ^= a; }
        }
        return (byte)product;
    }

    /// <summary>Every pack is in one stripe, whose P and Q are the sums of listed packs alone. Nothing else is there.</summary>
    public static void AssertCoversAll(MemoryObjectStore disk, StoreState state)
    {
        Assert.Equal(state.Packs.Keys.Order(), state.Stripes.Members.Select(pack => pack.Id).Order());
        Assert.Equal(state.Stripes.Parity.Select(parity => parity.Name).Order(), disk.List("parity").Order());
        Assert.Equal(state.Packs.Values.SelectMany(pack => pack.Names).Order(), disk.List("packs").Order());
        foreach (Stripe stripe in state.Stripes.All) { AssertAddsUp(disk, stripe); }
    }

    private static void AssertAddsUp(MemoryObjectStore disk, Stripe stripe)
    {
        byte[] p = disk[stripe.P.Name][..stripe.WidthBytes];
        byte[] q = disk[stripe.Q.Name][..stripe.WidthBytes];
        foreach (StripeMember member in stripe.Members)
        {
            byte factor = Enumerable.Range(0, member.Slot).Aggregate((byte)1, (power, _) => Multiply(power, 2));
            byte[] products = [.. Enumerable.Range(0, 256).Select(value => Multiply((byte)value, factor))];
            byte[] content = disk[member.Pack.Name];
            for (int i = 0; i < content.Length; i++)
            {
                p[i] ^= content[i];
                q[i] ^= products[content[i]];
            }
        }
        Assert.False(p.AsSpan().ContainsAnyExcept((byte)0), $"{stripe.P.Name} is not the sum of its members.");
        Assert.False(q.AsSpan().ContainsAnyExcept((byte)0), $"{stripe.Q.Name} is not the sum of its members.");
    }
}
