using System.Text;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

internal enum OmissionKind : byte
{
    Unreadable = 1,

    /// <summary>A disk that used to be mounted there.</summary>
    Away = 2,

    OtherFilesystem = 3,

    /// <summary>It was stored, but without some attribute, or while it changed.</summary>
    Incomplete = 4,

    /// <summary>A backup got it, and a repair has since had to drop entries from it.</summary>
    Lost = 5,
}

/// <summary>Something that a backup did not get. <paramref name="Path"/> is below the source, and empty for the source itself.</summary>
internal sealed record Omission(byte[] Path, OmissionKind Kind, string Reason)
{
    /// <summary>When a backup last saw how things stood there. Null if none has.</summary>
    public DateTimeOffset? LastRead { get; init; }

    /// <summary>Whether what the store has there grows older with each backup, against the user's wish.</summary>
    public bool GoesStale => Kind is OmissionKind.Unreadable or OmissionKind.Away;

    public static Omission Decode(ref ByteReader reader)
    {
        var omission = new Omission(reader.Bytes().ToArray(), (OmissionKind)reader.Byte(), Encoding.UTF8.GetString(reader.Bytes()));
        return reader.Byte() == 0 ? omission : omission with { LastRead = VersionInfo.ReadTime(ref reader) };
    }

    public void Encode(ByteWriter writer)
    {
        writer.Bytes(Path);
        writer.Byte((byte)Kind);
        writer.Bytes(Encoding.UTF8.GetBytes(Reason));
        writer.Byte(LastRead is null ? (byte)0 : (byte)1);
        if (LastRead is { } time) { VersionInfo.WriteTime(writer, time); }
    }
}
