using System.Buffers;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Reading.Objects;

/// <summary>
/// Gives the right bytes of any object of a stripe. It works out each bad piece from the same piece of all the others, of which one more
/// may be bad. For any number of threads.
/// </summary>
internal sealed class StripeReader(ObjectReader objects)
{
    /// <summary>The most that one request reads.</summary>
    public const int StretchBytes = PiecesAtOnce * PieceBytes;

    private const int PieceBytes = StripeTable.PieceBytes, PiecesAtOnce = 16, CachedTables = 8;

    private readonly LruCache<ObjectId, StripeRow[]> _tables = new(CachedTables);

    public StripeRow[] RowsOf(Stripe stripe)
    {
        if (_tables.TryGet(stripe.Id, out StripeRow[]? rows)) { return rows; }
        try { rows = ReadTable(stripe, stripe.P); }
        catch (DamagedDataException ofP)
        {
            objects.Suspects[stripe.P] = true;
            try { rows = ReadTable(stripe, stripe.Q); }
            catch (DamagedDataException ofQ) { throw new DamagedDataException("its parity is lost too", ofP.MayPass ? ofP : ofQ); }
        }
        _tables.Put(stripe.Id, rows, 1);
        return rows;
    }

    public void Read(Stripe stripe, ObjectId id, long offset, Span<byte> destination)
    {
        StripeRow[] rows = RowsOf(stripe);
        StripeRow wanted = rows.First(row => row.Object.Id == id);
        ByteReader.Require(offset + destination.Length <= wanted.LengthBytes, "a record lies outside it");
        using var stretch = new Stretch();
        while (!destination.IsEmpty)
        {
            int first = (int)(offset / PieceBytes);
            int count = Math.Min(PiecesAtOnce, StripeTable.PiecesIn(offset + destination.Length) - first);
            Fill(stretch, wanted, first, count);
            if (stretch.BadPieces.Count > 0) { Mend(stretch, wanted, rows, first, count); }
            ReadOnlySpan<byte> bytes = stretch.Bytes[(int)(offset % PieceBytes)..];
            int taken = Math.Min(bytes.Length, destination.Length);
            bytes[..taken].CopyTo(destination);
            offset += taken;
            destination = destination[taken..];
        }
    }

    /// <summary>Reads P or Q past all caches, and throws if any of it is bad.</summary>
    public void Check(Stripe stripe, ListedObject parity)
    {
        objects.Uncache(parity);
        StripeRow row = ReadTable(stripe, parity).First(each => each.Object.Id == parity.Id);
        using var stretch = new Stretch();
        for (int first = 0; first < row.Checks.Length; first += PiecesAtOnce)
        {
            Fill(stretch, row, first, PiecesAtOnce);
            if (stretch.BadPieces.Count > 0) { throw stretch.Refusal ?? new DamagedDataException("a piece does not match its check"); }
        }
    }

    /// <summary>The two sums lack the wanted row and at most one other, which gives two equations.</summary>
    private static void Solve(Span<byte> piece, StripeRow wanted, StripeRow? other, ReadOnlySpan<byte> sumP, ReadOnlySpan<byte> sumQ)
    {
        // With no other, one equation is enough, which is the same as leaving out P or Q.
        byte otherInP = other?.InP ?? (byte)(wanted.InP == 0 ? 1 : 0);
        byte otherInQ = other?.InQ ?? (byte)(wanted.InP == 0 ? 0 : 1);
        byte determinant = (byte)(Galois.Multiply(wanted.InP, otherInQ) ^ Galois.Multiply(otherInP, wanted.InQ));
        piece.Clear();
        Galois.MultiplyAdd(sumP[..piece.Length], Galois.Divide(otherInQ, determinant), piece);
        Galois.MultiplyAdd(sumQ[..piece.Length], Galois.Divide(otherInP, determinant), piece);
    }

    private StripeRow[] ReadTable(Stripe stripe, ListedObject parity) =>
        objects.ReadTrailer(parity, parity.Name, RecordKind.StripeTable, table => StripeTable.Decode(table, stripe));

    private void Mend(Stretch target, StripeRow wanted, StripeRow[] rows, int first, int count)
    {
        using Stretch other = new(), sumP = new(), sumQ = new();
        sumP.Clear(count * PieceBytes);
        sumQ.Clear(count * PieceBytes);
        var alsoBad = new StripeRow?[count];
        DamagedDataException? refusal = target.Refusal;
        foreach (StripeRow row in rows.Where(row => row.Object.Id != wanted.Object.Id))
        {
            Fill(other, row, first, count);
            refusal ??= other.Refusal;
            foreach (int piece in other.BadPieces)
            {
                objects.Suspects[row.Object] = true;
                if (alsoBad[piece] is not null && target.BadPieces.Contains(piece))
                {
                    throw new DamagedDataException("too much of its stripe is damaged too", refusal);
                }
                alsoBad[piece] = row;
                other.Piece(piece).Clear();
            }
            Galois.MultiplyAdd(other.Bytes, row.InP, sumP.Bytes);
            Galois.MultiplyAdd(other.Bytes, row.InQ, sumQ.Bytes);
        }
        foreach (int piece in target.BadPieces)
        {
            Solve(target.Piece(piece), wanted, alsoBad[piece], sumP.Piece(piece), sumQ.Piece(piece));
            ByteReader.Require(StripeTable.CheckOf(target.Piece(piece)) == wanted.Checks[first + piece], "its parity gives wrong bytes");
        }
    }

    /// <summary>Reads some pieces of a row, from whichever copy has them, and notes those that none has.</summary>
    private void Fill(Stretch stretch, StripeRow row, int first, int count)
    {
        long start = (long)first * PieceBytes;
        stretch.Reset((int)Math.Clamp(row.LengthBytes - start, 0, count * PieceBytes));
        if (stretch.Bytes.IsEmpty) { return; }
        foreach (string name in row.Object.Names)
        {
            if (stretch.BadPieces.Count == 0) { return; }
            if (name == row.Object.Name && TryRead(stretch, row, name, start, stretch.Bytes))
            {
                stretch.BadPieces.RemoveAll(IsSound);
                continue;
            }

            // One bad sector fails a whole read, and a file that is cut short still has its start.
            long size = SizeOrZero(stretch, name);
            stretch.BadPieces.RemoveAll(piece =>
            {
                long offset = start + ((long)piece * PieceBytes);
                Span<byte> bytes = stretch.Piece(piece);
                return offset + bytes.Length <= size && TryRead(stretch, row, name, offset, bytes) && IsSound(piece);
            });
        }

        bool IsSound(int piece) => StripeTable.CheckOf(stretch.Piece(piece)) == row.Checks[first + piece];
    }

    private bool TryRead(Stretch stretch, StripeRow row, string name, long offset, Span<byte> destination)
    {
        try
        {
            objects.Read(row.Object, name, offset, destination, plansAhead: true);
            return true;
        }
        catch (DamagedDataException error)
        {
            if (error.MayPass) { stretch.Refusal = error; }
            return false;
        }
    }

    private long SizeOrZero(Stretch stretch, string name)
    {
        try
        {
            return objects.SizeOf(name);
        }
        catch (DamagedDataException error)
        {
            stretch.Refusal = error;
            return 0;
        }
    }

    /// <summary>Some pieces of one row, numbered from zero.</summary>
    private sealed class Stretch : IDisposable
    {
        private readonly byte[] _buffer = ArrayPool<byte>.Shared.Rent(StretchBytes);
        private int _length;

        public Span<byte> Bytes => _buffer.AsSpan(0, _length);

        public List<int> BadPieces { get; } = [];

        /// <summary>Why the system refused a read, if it did. The bytes may then be intact.</summary>
        public DamagedDataException? Refusal { get; set; }

        public Span<byte> Piece(int number) => Bytes[StripeTable.Piece(number, _length)];

        /// <summary>Every piece is bad until it has been read.</summary>
        public void Reset(int length)
        {
            _length = length;
            Refusal = null;
            BadPieces.Clear();
            BadPieces.AddRange(Enumerable.Range(0, StripeTable.PiecesIn(length)));
        }

        public void Clear(int length)
        {
            _length = length;
            Bytes.Clear();
        }

        public void Dispose() => ArrayPool<byte>.Shared.Return(_buffer);
    }
}
