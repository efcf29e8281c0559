using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>The bytes at some addresses.</summary>
internal sealed record InlinePiece(long Start, byte[] Bytes)
{
    public Extent Range => new(Start, Bytes.Length);
}

/// <summary>Data and pages that heads carry themselves, until a later checkpoint puts them into packs. Only the draft uses them.</summary>
internal sealed record InlineBytes(IReadOnlyList<InlinePiece> Pieces)
{
    public static InlineBytes None { get; } = new([]);

    public bool IsEmpty => Pieces.Count == 0;

    public IntervalSet Addresses => IntervalSet.Of(Pieces.Select(piece => piece.Range));

    public static InlineBytes Decode(ByteReader reader)
    {
        List<InlinePiece> pieces = [];
        while (!reader.AtEnd)
        {
            Extent range = reader.Extent();
            ByteReader.Require(range.Length <= reader.Rest.Length, "inline bytes are cut short");
            pieces.Add(new(range.Start, reader.Raw((int)range.Length).ToArray()));
        }

        return new(pieces);
    }

    public InlineBytes With(InlineBytes more) => new([.. Pieces, .. more.Pieces]);

    /// <summary>The address after its last in a space. Zero if it has none there.</summary>
    public long EndIn(AddressSpace space) => Pieces.LastOrDefault(piece => Watermark.SpaceOf(piece.Start) == space)?.Range.End ?? 0;

    /// <summary>Copies what one piece has from an address on, and returns the count. Zero if none has that address.</summary>
    public int Read(long address, Span<byte> destination)
    {
        if (Pieces.FirstOrDefault(piece => piece.Start <= address && address < piece.Range.End) is not { } found) { return 0; }

        int count = (int)Math.Min(destination.Length, found.Range.End - address);
        found.Bytes.AsSpan((int)(address - found.Start), count).CopyTo(destination);
        return count;
    }

    public void Encode(ByteWriter writer)
    {
        foreach (InlinePiece piece in Pieces)
        {
            writer.Extent(piece.Range);
            writer.Raw(piece.Bytes);
        }
    }
}
