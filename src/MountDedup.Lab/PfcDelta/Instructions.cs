using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Writing.Ingest;

namespace MountDedup.Lab.PfcDelta;

/// <summary>A delta's bytes: INSERT (a length and so many bytes) and COPY (an offset in the base and a length) by turns.</summary>
internal static class Instructions
{
    public static ReadOnlySpan<byte> Encode(ReadOnlySpan<byte> chunk, List<Match> matches)
    {
        (var delta, int done) = (new ByteWriter(), 0);
        foreach (Match match in matches)
        {
            delta.Bytes(chunk[done..match.Target]);
            delta.Number(match.Source);
            delta.Number(match.Length);
            done = match.End;
        }
        delta.Bytes(chunk[done..]);
        return delta.Written;
    }

    public static byte[] Decode(ReadOnlySpan<byte> delta, ReadOnlySpan<byte> basis)
    {
        var reader = new ByteReader(delta);
        var chunk = new ByteWriter(basis.Length);
        for (chunk.Raw(reader.Bytes()); !reader.AtEnd; chunk.Raw(reader.Bytes())) { chunk.Raw(basis.Slice(reader.Int(), reader.Int())); }
        return chunk.Written.ToArray();
    }
}
