using System.IO.Hashing;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Reading.Objects;

/// <summary>
/// A member of a stripe, or its P or Q. All rows times their <paramref name="InP"/> add up to zero, and so they do times their
/// <paramref name="InQ"/>. There is a check for each piece.
/// </summary>
internal sealed record StripeRow(ListedObject Object, int LengthBytes, byte InP, byte InQ, ulong[] Checks);

/// <summary>
/// What both objects of parity end in. Its checks tell which pieces are bad, so rot in many members costs nothing either.
/// </summary>
internal static class StripeTable
{
    public const int PieceBytes = 64 << 10;

    public static int PiecesIn(long bytes) => (int)((bytes + PieceBytes - 1) / PieceBytes);

    public static ulong CheckOf(ReadOnlySpan<byte> piece) => XxHash3.HashToUInt64(piece);

    /// <summary>One piece of some bytes. The last may be short, and those after it are empty.</summary>
    public static Range Piece(int number, int lengthBytes) =>
        Math.Min(number * PieceBytes, lengthBytes)..Math.Min((number + 1) * PieceBytes, lengthBytes);

    /// <summary>The checks are those of the members, and then of P and of Q.</summary>
    public static void Encode(ByteWriter writer, IReadOnlyList<StripeMember> members, IEnumerable<ulong[]> checks)
    {
        Stripe.EncodeMembers(writer, members);
        foreach (ulong check in checks.SelectMany(row => row)) { writer.Fixed64(check); }
    }

    public static StripeRow[] Decode(ByteReader reader, Stripe stripe)
    {
        StripeMember[] members = Stripe.DecodeMembers(ref reader);
        ByteReader.Require(members.Select(Identity)
            .SequenceEqual(stripe.Members.Select(Identity)), "it has other members than the log says");
        List<StripeRow> rows = [];
        foreach ((int slot, ListedObject pack) in stripe.Members)
        {
            rows.Add(new(pack, pack.SizeBytes, InP: 1, InQ: Galois.PowerOfTwo(slot), ReadChecks(ref reader, pack.SizeBytes)));
        }
        rows.Add(new(stripe.P, stripe.WidthBytes, InP: 1, InQ: 0, ReadChecks(ref reader, stripe.WidthBytes)));
        rows.Add(new(stripe.Q, stripe.WidthBytes, InP: 0, InQ: 1, ReadChecks(ref reader, stripe.WidthBytes)));
        return [.. rows];
    }

    private static (int, ObjectId, int) Identity(StripeMember member) => (member.Slot, member.Pack.Id, member.Pack.SizeBytes);

    private static ulong[] ReadChecks(ref ByteReader reader, int lengthBytes)
    {
        ulong[] checks = new ulong[PiecesIn(lengthBytes)];
        for (int i = 0; i < checks.Length; i++) { checks[i] = reader.Fixed64(); }
        return checks;
    }
}
