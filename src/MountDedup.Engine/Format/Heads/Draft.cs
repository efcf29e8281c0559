using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Format.Heads;

/// <summary>How staging differs from the last commit.</summary>
internal enum Unversioned : byte
{
    Nothing,
    OnlyDeletions,
    Changes,
}

/// <summary>Staging as of a checkpoint. It uses no address from <paramref name="End"/> on.</summary>
internal sealed record Draft(TreeRoot Root, long NextFileId, Watermark End, Unversioned Unversioned)
{
    /// <summary>What delta compression has saved since the last version.</summary>
    public long DeltaBytes { get; init; }

    public void Encode(ByteWriter writer)
    {
        Root.Encode(writer);
        writer.Number(NextFileId);
        Head.WriteWatermark(writer, End);
        writer.Number((int)Unversioned);
        writer.Number(DeltaBytes);
    }

    public static Draft Decode(ByteReader reader) => new(
        TreeRoot.Decode(ref reader), reader.Number(Node.MaxId + 1), Head.ReadWatermark(ref reader),
        (Unversioned)reader.Int((int)Unversioned.Changes))
    {
        DeltaBytes = reader.Number(FileContent.MaxSize),
    };
}
