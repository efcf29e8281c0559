using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>A pack in a stripe. Its <paramref name="Slot"/> sets the factor with which it counts in Q.</summary>
internal readonly record struct StripeMember(int Slot, ListedObject Pack);

/// <summary>
/// Packs, and two objects of parity from which any two of them all can be worked out. A member that the log no longer lists is
/// retired: it stays on the disk until a new stripe has taken this one's place.
/// </summary>
internal sealed record Stripe(ListedObject P, ListedObject Q, IReadOnlyList<StripeMember> Members)
{
    private const int MaxSlot = 254;

    public ObjectId Id => P.Id;

    public ListedObject[] Parity => [P, Q];

    /// <summary>The size of its largest member, and so of P and of Q without their tables.</summary>
    public int WidthBytes => Members.Max(member => member.Pack.SizeBytes);

    /// <summary>A stripe survives the loss of a folder as long as that holds at most two of its members.</summary>
    public static bool HasRoomInFolder(IEnumerable<StripeMember> members, ListedObject pack) =>
        members.Count(member => member.Pack.Id.Folder == pack.Id.Folder) < 2;

    public static void EncodeMembers(ByteWriter writer, IReadOnlyList<StripeMember> members)
    {
        writer.Number(members.Count);
        long previousId = 0;
        foreach ((int slot, ListedObject pack) in members)
        {
            writer.Number(slot);
            writer.Byte((byte)pack.Kind);
            writer.Signed(pack.Id.Value - previousId);
            writer.Number(pack.SizeBytes);
            previousId = pack.Id.Value;
        }
    }

    public static StripeMember[] DecodeMembers(ref ByteReader reader)
    {
        var members = new StripeMember[reader.Int(MaxSlot + 1)];
        long id = 0;
        for (int i = 0; i < members.Length; i++)
        {
            int slot = reader.Int(MaxSlot);
            var kind = (ObjectKind)reader.Byte();
            id += reader.Signed();
            members[i] = new(slot, new(kind, new ObjectId(id), reader.Int(ListedObject.MaxSizeBytes)));
        }
        ByteReader.Require(
            members.Length > 0 && members.All(member => member.Pack is { IsPack: true, Id.Value: > 0 }), "a stripe is impossible");
        ByteReader.Require(members.DistinctBy(member => member.Slot).Count() == members.Length, "a stripe has a slot twice");
        return members;
    }

    public static Stripe Decode(ByteReader reader)
    {
        ListedObject p = ReadParity(ref reader);
        ListedObject q = ReadParity(ref reader);
        return new(p, q, DecodeMembers(ref reader));
    }

    public void Encode(ByteWriter writer)
    {
        foreach (ListedObject parity in Parity)
        {
            writer.Number(parity.Id.Value);
            writer.Number(parity.SizeBytes);
        }
        EncodeMembers(writer, Members);
    }

    private static ListedObject ReadParity(ref ByteReader reader) =>
        new(ObjectKind.Parity, new ObjectId(reader.Number()), reader.Int(ListedObject.MaxSizeBytes));
}
