using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Writing.Index;

/// <summary>What must be known of an index object to number its segments, and to rank it among the others.</summary>
internal sealed record IndexOutline(ListedObject Listed, long Order, int SegmentCount);

/// <summary>
/// An index object: segments, and a trailer with their sizes and their stored hooks. Where two objects have a chunk, the one of the
/// higher <paramref name="Order"/> knows better. <paramref name="Offsets"/> has one more item than there are segments.
/// </summary>
internal sealed record IndexFile(ListedObject Listed, long Order, long HookCount, int[] Offsets)
{
    private const int UsualEntryBytes = 24;

    public int SegmentCount => Offsets.Length - 1;

    public IndexOutline Outline => new(Listed, Order, SegmentCount);

    /// <summary>With no <paramref name="order"/> it comes after all others.</summary>
    public static IndexFile Create(Publisher publisher, RecordFrame frame, IReadOnlyList<IndexSegment> segments, long? order)
    {
        ObjectId id = publisher.NewId();
        var writer = new ByteWriter(segments.Sum(segment => segment.Count) * UsualEntryBytes);
        List<int> offsets = [0];
        foreach (IndexSegment segment in segments)
        {
            frame.Write(writer, RecordKind.IndexSegment, segment.Encode, id);
            offsets.Add(writer.Length);
        }
        var all = new Hook[IndexSegment.MaxHooks];
        long hookCount = 0;
        List<Hook[]> stored = [];
        foreach (IndexSegment segment in segments)
        {
            int count = segment.CopyHooks(all), kept = 0;
            hookCount += count;
            foreach (Hook hook in all.AsSpan(0, count))
            {
                if (hook.IsStored) { all[kept++] = hook; }
            }
            stored.Add(all[..kept]);
        }
        ObjectReader.WriteTrailer(writer, frame, RecordKind.Index, id, trailer =>
        {
            trailer.Number(order ?? id.Value);
            trailer.Number(hookCount);
            trailer.Number(segments.Count);
            for (int i = 0; i < segments.Count; i++) { trailer.Number(offsets[i + 1] - offsets[i]); }
            foreach (Hook[] hooks in stored)
            {
                trailer.Number(hooks.Length);
                foreach ((uint tag, byte shard) in hooks)
                {
                    trailer.Fixed32(tag);
                    trailer.Byte(shard);
                }
            }
        });
        var listed = new ListedObject(ObjectKind.Index, id, writer.Length);
        publisher.Create(listed, writer.Written);
        return new(listed, order ?? id.Value, hookCount, [.. offsets]);
    }

    /// <summary><paramref name="stored"/> is called with each stored hook, and the place of its segment in the file.</summary>
    public static IndexFile Open(ObjectReader records, ListedObject listed, Action<Hook, int>? stored = null) =>
        records.ReadTrailer(listed, listed.Name, RecordKind.Index, trailer =>
        {
            long order = trailer.Number();
            long hookCount = trailer.Number(listed.SizeBytes);
            int[] offsets = new int[trailer.Count() + 1];
            for (int i = 1; i < offsets.Length; i++) { offsets[i] = offsets[i - 1] + trailer.Int(listed.SizeBytes - offsets[i - 1]); }
            for (int i = 0; stored is not null && i < offsets.Length - 1; i++)
            {
                for (int count = trailer.Count(); count > 0; count--) { stored(new(trailer.Fixed32(), trailer.Byte()), i); }
            }
            return new IndexFile(listed, order, hookCount, offsets);
        });

    /// <summary><paramref name="firstNumber"/> is the number of its first segment within this process.</summary>
    public IndexSegment Read(ObjectReader records, int place, int firstNumber = 0)
    {
        byte[] record = new byte[Offsets[place + 1] - Offsets[place]];
        records.Read(Listed, Listed.Name, Offsets[place], record);
        ByteReader payload = records.Frame.Open(record, RecordKind.IndexSegment, new(Listed.Id, Offsets[place]));
        return IndexSegment.Decode(payload, firstNumber + place);
    }

    public IndexSegment[] ReadAll(ObjectReader records)
    {
        byte[] bytes = new byte[Offsets[^1]];
        records.Read(Listed, Listed.Name, 0, bytes);
        return [.. Enumerable.Range(0, SegmentCount).Select(place => IndexSegment.Decode(
            records.Frame.Open(bytes.AsSpan(Offsets[place]..Offsets[place + 1]), RecordKind.IndexSegment, new(Listed.Id, Offsets[place])),
            place))];
    }
}
