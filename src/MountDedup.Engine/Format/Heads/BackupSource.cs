using System.Text;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>
/// Says that <c>backup</c> fills a name in staging from <paramref name="Origin"/>, a host and a path. <paramref name="FileId"/> tells
/// whether the name still leads to what it put there.
/// </summary>
internal sealed record BackupSource(byte[] Name, string Origin, long FileId, DateTimeOffset LastSuccess)
{
    private const int RetiredTag = 1, OmissionTag = 3, IdleRunTag = 5, WatchedTag = 7;

    public string Key => KeyOf(Name);

    /// <summary>No more backups of it are expected.</summary>
    public bool IsRetired { get; init; }

    /// <summary>What its last backup did not get.</summary>
    public IReadOnlyList<Omission> Omissions { get; init; } = [];

    /// <summary>The time that its last backup would have given a version, if it found no change.</summary>
    public DateTimeOffset? IdleRun { get; init; }

    /// <summary>Its versions above this number came from backups that did not watch for an alarm. Null if none ever did.</summary>
    public int? WatchedUpTo { get; init; }

    /// <summary>What a later release has said of it, still encoded. The next backup describes it afresh.</summary>
    public byte[] UnknownFields { get; init; } = [];

    public bool HasLostEntries => !IsRetired && Omissions.Any(omission => omission.Kind == OmissionKind.Lost);

    public static string KeyOf(byte[] name) => Convert.ToHexString(name);

    public static BackupSource Decode(ByteReader reader)
    {
        var source = new BackupSource(
            reader.Bytes().ToArray(), Encoding.UTF8.GetString(reader.Bytes()), reader.Number(), VersionInfo.ReadTime(ref reader));
        List<Omission> omissions = [];
        List<byte> unknown = [];
        while (reader.TryField(out int tag, out ByteReader field))
        {
            switch (tag)
            {
                case RetiredTag: source = source with { IsRetired = true }; break;
                case OmissionTag: omissions.Add(Omission.Decode(ref field)); break;
                case IdleRunTag: source = source with { IdleRun = VersionInfo.ReadTime(ref field) }; break;
                case WatchedTag: source = source with { WatchedUpTo = field.Int(VersionInfo.MaxNumber) }; break;
                default: unknown.AddRange(ByteReader.KeepUnknownField(tag, field, "source")); break;
            }
        }
        return source with { Omissions = omissions, UnknownFields = [.. unknown] };
    }

    public void Encode(ByteWriter writer)
    {
        writer.Bytes(Name);
        writer.Bytes(Encoding.UTF8.GetBytes(Origin));
        writer.Number(FileId);
        VersionInfo.WriteTime(writer, LastSuccess);
        if (IsRetired) { writer.Field(RetiredTag, _ => { }); }
        if (IdleRun is { } run) { writer.Field(IdleRunTag, field => VersionInfo.WriteTime(field, run)); }
        if (WatchedUpTo is { } number) { writer.Field(WatchedTag, field => field.Number(number)); }
        foreach (Omission omission in Omissions) { writer.Field(OmissionTag, omission.Encode); }
        writer.Raw(UnknownFields);
    }
}
