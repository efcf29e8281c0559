using System.Runtime.CompilerServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage;

namespace MountDedup.Engine.Format.Heads;

/// <summary>
/// Reads rosters. What it has read stays for as long as a state has that roster, so the state outlives the object. For any number of
/// threads.
/// </summary>
internal sealed class RosterFiles(IObjectStore objects, RecordFrame frame)
{
    private const int ReadAtOnce = 16;

    private readonly ConditionalWeakTable<ListedObject, RosterContent> _read = [];

    public byte[] Encode(ObjectId id, RosterContent content)
    {
        var writer = new ByteWriter();
        frame.Write(writer, RecordKind.Roster, payload =>
        {
            payload.Number(id.Value);
            content.Encode(payload);
        });

        // One that cannot be read back would hide its packs, so it must never be written.
        Decode(id, writer.Written);
        return writer.Written.ToArray();
    }

    public RosterContent Read(Roster roster) =>
        _read.TryGetValue(roster.Listed, out RosterContent? content) ? content : _read.GetOrAdd(roster.Listed, ReadAnyCopy(roster));

    /// <summary>Those of a remote store are read side by side.</summary>
    public IEnumerable<RosterContent> Read(IEnumerable<Roster> rosters) => rosters.Chunk(ReadAtOnce).SelectMany(some =>
    {
        objects.ForEach(some.Where(roster => !_read.TryGetValue(roster.Listed, out _)), roster => Read(roster));
        return some.Select(Read);
    });

    /// <summary>False if no copy is sound. It throws if the system refuses a read, since that copy may be.</summary>
    public bool IsReadable(Roster roster)
    {
        try
        {
            Read(roster);
            return true;
        }
        catch (DamagedDataException)
        {
            return false;
        }
    }

    /// <summary>Reads one copy from the store itself.</summary>
    public bool IsSound(Roster roster, string name)
    {
        try { return TryRead(roster, name) is not null; }
        catch (ObjectStoreException error) when (error.Fault != StorageFault.Unavailable) { return false; }
    }

    private RosterContent ReadAnyCopy(Roster roster)
    {
        ObjectStoreException? failure = null;
        foreach (string name in roster.Listed.Names)
        {
            try
            {
                if (TryRead(roster, name) is { } content) { return content; }
            }
            catch (ObjectStoreException error)
            {
                failure ??= error;
            }
        }

        failure ??= Unplugged.Check(objects);
        if (failure is not null) { throw failure; }

        throw new DamagedDataException(
            $"No copy of {roster.Listed.Name} in '{objects.Location}' can be read. If a writer has just replaced it, try again. " +
            "If not, unmount the store; a repair then finds its packs again.")
        {
            Remedy = Remedy.Repair,
        };
    }

    private RosterContent? TryRead(Roster roster, string name)
    {
        try
        {
            byte[] record = objects.ReadAll(name, roster.Listed.SizeBytes + 1);
            if (record.Length != roster.Listed.SizeBytes) { return null; }

            // One that lists other packs would have a sweep take the right ones for strays.
            RosterContent content = Decode(roster.Id, record);
            return roster.Describes(content) ? content : null;
        }
        catch (Exception error) when (UnreadableCopy.IsShownBy(error))
        {
            return null;
        }
    }

    private RosterContent Decode(ObjectId id, ReadOnlySpan<byte> record)
    {
        ByteReader payload = frame.Open(record, RecordKind.Roster);
        ByteReader.Require(payload.Number() == id.Value, "it holds another object's content");
        return RosterContent.Decode(payload);
    }
}
