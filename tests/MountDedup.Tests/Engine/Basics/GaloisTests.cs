using MountDedup.Engine.Basics;

namespace MountDedup.Tests.Engine.Basics;

public sealed class GaloisTests
{
    private static readonly byte[] AllBytes = [.. Enumerable.Range(0, 256).Select(value => (byte)value)];

    [Fact]
    public void Every_product_is_that_of_long_multiplication_and_dividing_undoes_it()
    {
        foreach ((byte a, byte b) in AllBytes.SelectMany(a => AllBytes.Select(b => (a, b))))
        {
            byte product = PlainParity.Multiply(a, b);
            Assert.Equal(product, Galois.Multiply(a, b));
            if (b != 0) { Assert.Equal(a, Galois.Divide(product, b)); }
        }
    }

    [Fact]
    public void Each_slot_has_a_factor_of_its_own_which_is_twice_the_one_before()
    {
        byte[] powers = [.. Enumerable.Range(0, 255).Select(Galois.PowerOfTwo)];

        Assert.Equal(AllBytes[1..], powers.Order());
        Assert.Equal([.. powers[1..], 1], powers.Select(power => PlainParity.Multiply(power, 2)));
    }

    [Fact]
    public void Adding_a_multiple_is_right_at_any_length_and_alignment_and_leaves_the_rest_alone()
    {
        var random = new Random(1);
        foreach (byte factor in AllBytes)
        {
            foreach (int length in new[] { 0, 1, 15, 16, 17, 63, 64, 65, 256 + random.Next(300) })
            {
                byte[] source = [.. random.Bytes(16), .. AllBytes, .. random.Bytes(300)];
                byte[] sum = random.Bytes(length + 100);
                int from = random.Next(16), to = random.Next(16);
                byte[] expected = [.. sum];
                for (int i = 0; i < length; i++) { expected[to + i] ^= PlainParity.Multiply(source[from + i], factor); }
                byte[] multipliedSum = [.. sum], plainSum = random.Bytes(length + 100), expectedPlain = [.. plainSum];
                for (int i = 0; i < length; i++) { expectedPlain[to + i] ^= source[from + i]; }

                Galois.MultiplyAdd(source.AsSpan(from, length), factor, sum.AsSpan(to));
                Galois.AddToBoth(source.AsSpan(from, length), factor, plainSum.AsSpan(to), multipliedSum.AsSpan(to));

                Assert.Equal(expected, sum);
                Assert.Equal(expected, multipliedSum);
                Assert.Equal(expectedPlain, plainSum);
            }
        }
    }
}
