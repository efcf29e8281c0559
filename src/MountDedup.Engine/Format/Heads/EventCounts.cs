using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>
/// Counts what leaves no other trace in a state, so that two states show whether it happened between them: the times that paths were
/// erased, and the times that versions came back.
/// </summary>
internal sealed record EventCounts(int Erasures, int Revivals)
{
    public static EventCounts None { get; } = new(0, 0);

    public static EventCounts Decode(ByteReader reader) => new(reader.Int(int.MaxValue - 1), reader.Int(int.MaxValue - 1));

    public void Encode(ByteWriter writer)
    {
        writer.Number(Erasures);
        writer.Number(Revivals);
    }
}
